"""Runs a factorial design as a campaign, and analyses it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pydantic import Field

from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.driver.runner import Counts, open_runner
from flpbench.campaign.grid.layout import Grid, lay_out
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters
from flpbench.designs.designs import Design, centre_point, fractional_factorial, full_factorial
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.designs.output import publish_anovas, write_anovas
from flpbench.publishing.publish import publish_results
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import writing_own
from flpbench.results.runs import load_runs
from flpbench.results.schemas import RUNS
from flpbench.studies.study_file import read_study, with_settings

# What every checker reports. A solver's own metrics are written metrics.NAME.
RESPONSES = [*(each.name for each in RUNS if each.type == "double"), "num_open"]


class DesignConfig(Parameters):
    """The keys that a design has beside a campaign's."""

    factors: dict[str, list[Any]] = Field(min_length=1, description="each parameter's levels")
    blocks: int = Field(
        1, ge=1, le=1000, description="each has its own seeds; instances and levels are blocked too"
    )
    responses: list[str] = Field(
        ["gap_pct", "cpu_seconds"],
        min_length=1,
        description="columns of the rows, or metrics.NAME; the first is minimised",
    )
    fraction: int = Field(0, ge=0, description="p of a 2^(k−p) design of least aberration")
    generators: dict[str, str] = Field({}, description="a fraction of your own, as {d: a*b*c}")
    centre_points: int = Field(0, ge=0, le=100, description="in each block, to test for curvature")
    order: int = Field(3, ge=1, description="the highest interaction")
    alpha: float = Field(0.05, gt=0, lt=1, description="the level of the tests")


@dataclass(frozen=True)
class Plan:
    """A checked design with its grid. `record` is what its analysis needs, and is stored."""

    settings: DesignConfig
    design: Design
    grid: Grid
    # The centre point's first copy is in `grid`; further ones need seeds of their own.
    more_centres: Grid | None
    record: dict[str, Any]


def plan_design(study: CampaignFile) -> Plan:
    """Check a design and lay out its runs, in random order."""
    settings, composed = read_study(
        replace(study, overrides={"shuffle": True, **study.overrides}), DesignConfig
    )
    factors, per_cell = settings.factors, composed.config.seeds
    assert isinstance(per_cell, int)
    for name, levels in factors.items():
        if len(levels) < 2 or len(set(map(repr, levels))) != len(levels):
            raise InputError(f"factors.{name}: expected two or more different levels")
    for name in settings.responses:
        if name not in RESPONSES and not name.startswith("metrics."):
            raise unknown("response", name, RESPONSES, "responses")
    if settings.generators and settings.fraction not in (0, len(settings.generators)):
        raise InputError(
            f"fraction={settings.fraction}, but there are {len(settings.generators)} generators"
        )
    composed = replace(
        composed, file_keys=composed.file_keys | {f"solver.{name}" for name in factors}
    )
    fractional = settings.fraction or settings.generators
    design = (
        fractional_factorial(factors, settings.fraction, settings.generators)
        if fractional
        else full_factorial(factors)
    )
    centre = [centre_point(factors)] if settings.centre_points else []

    num_seeds = settings.blocks * per_cell
    grid = lay_out(with_settings(composed, design.points + centre, seeds=num_seeds))
    if [len(variants) for variants in grid.variants.values()] != [len(design.points + centre)]:
        raise InputError("a design takes one problem, and sweeps no parameter but its factors")
    seeds = list(range(num_seeds + 1, num_seeds * settings.centre_points + 1))
    centres = lay_out(with_settings(composed, centre, seeds=seeds or 1)) if centre else None
    record = settings.model_dump() | {
        "factors": list(factors),
        "responses": [name.removeprefix("metrics.") for name in settings.responses],
        "seeds_per_cell": per_cell,
        "aliases": design.aliases,
        "cells": grid.cell_ids(),
        "centre_cells": centres.cell_ids() if centres else [],
    }
    return Plan(settings, design, grid, centres if seeds else None, record)


def run_design(plan: Plan, visible: bool = True) -> tuple[ResultsFolder, Counts, Experiment]:
    """Make the missing runs, analyse them, and write the analysis into the folder."""
    with open_runner(plan.grid, visible) as runner:
        runner.store.save("design", plan.record)
        extra = runner.run(plan.more_centres) if plan.more_centres else Counts(0, 0, 0)
        counts = runner.run(plan.grid)
        results = runner.store
        runner.release_workers()
        experiment, publish = analyse_experiment(load_runs(results), plan.record), None
        if experiment.recommendation is not None and not plan.grid.config.shard:
            analysis: dict[str, Any] = {
                "anovas": experiment.anovas,
                "recommendation": experiment.recommendation,
            }
            with writing_own(results) as folder:
                write_anovas(folder / "anova", **analysis)
            publish = partial(publish_anovas, folder=results.folder / "anova", **analysis)
        publish_results(plan.grid.config, results, publish)
    return (
        results,
        Counts(counts.total + extra.total, counts.done + extra.done, counts.failed + extra.failed),
        experiment,
    )
