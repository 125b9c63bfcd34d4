"""Runs a factorial design as a campaign, and analyses it."""

from dataclasses import dataclass, replace
from typing import Any

from pydantic import Field

from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.driver.completion import Counts, complete
from flpbench.campaign.driver.runner import Runner
from flpbench.campaign.grid.layout import Grid, Job, lay_out
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters
from flpbench.designs.designs import Design, centre_point, fractional_factorial, full_factorial
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.designs.run_table import DesignRun, design_table, lay_out_runs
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
class DesignPlan:
    """A checked design with its runs, in the order in which they are made."""

    settings: DesignConfig
    design: Design
    grid: Grid
    points: list[dict[str, Any]]
    runs: list[DesignRun]

    def jobs(self) -> list[Job]:
        """Return the jobs of this shard."""
        shard, num_shards = self.grid.config.shard_numbers
        return [run.job for run in self.runs[shard - 1 :: num_shards]]


def plan_design(study: CampaignFile) -> DesignPlan:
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
    points = design.points + centre
    copies = [1] * len(design.points) + [settings.centre_points] * len(centre)
    runs = lay_out_runs(grid, copies, settings.blocks, per_cell)
    return DesignPlan(settings, design, grid, points, runs)


def run_design(plan: DesignPlan, runner: Runner) -> tuple[Counts, Experiment]:
    """Store the design's table and make its missing runs. Return their counts and analysis."""
    record = plan.settings.model_dump() | {
        "factors": list(plan.settings.factors),
        "responses": [name.removeprefix("metrics.") for name in plan.settings.responses],
        "aliases": plan.design.aliases,
        "points": plan.points,
        "table": design_table(plan.runs),
    }
    runner.store.save("design", record)
    counts = complete(runner, plan.jobs)
    runner.release_workers()
    return counts, analyse_experiment(load_runs(runner.store), record)
