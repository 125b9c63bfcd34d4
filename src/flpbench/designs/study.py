"""Runs a design's file with the runner: checks it, makes its runs, and stores its layout."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.config.compose import ComposedConfig
from flpbench.campaign.driver.completion import Counts, complete
from flpbench.campaign.driver.description import describe_runs
from flpbench.campaign.driver.runner import Runner
from flpbench.campaign.grid.layout import Grid, Job, Plan, lay_out
from flpbench.campaign.grid.size import require_size
from flpbench.campaign.grid.solvers import SolverVariant, variants
from flpbench.core.errors import CampaignError, InputError
from flpbench.designs import conduct
from flpbench.designs.experiment import Experiment
from flpbench.designs.factorials import Design
from flpbench.designs.factors import Factor, Numeric, as_level
from flpbench.designs.layout import TABLE, DesignRun, Layout, joined_rows
from flpbench.designs.points import design_of
from flpbench.designs.settings import DesignConfig
from flpbench.io.yaml_file import mapping_text
from flpbench.results.own_files import remove_own, write_own
from flpbench.results.runs import load_runs
from flpbench.studies.evaluator import Requests
from flpbench.studies.study_file import read_study, with_settings

log = logging.getLogger(__name__)

PRESET = "recommended.yaml"


@dataclass(frozen=True)
class DesignPlan:
    """A checked design. A sequential one has no `design` and no `layout` until it runs."""

    settings: DesignConfig
    factors: list[Factor]
    grid: Grid
    scope: conduct.Scope
    design: Design | None
    layout: Layout | None

    @property
    def num_confirmation_seeds(self) -> int:
        """Return the seeds of a fixed design's confirmation. A shard has too few rows to advise."""
        return 0 if self.grid.config.shard else self.settings.confirm or 0

    @property
    def most_runs(self) -> int:
        """Return the number of rows that the design makes, if its advice is not the defaults."""
        if self.layout is None:
            return self.settings.max_runs or 0
        cases = {instance.name: len(instance.cases) for instance in self.grid.instances}
        return sum(cases[run.instance] for run in self.layout.runs) + self.num_confirming_runs

    @property
    def num_confirming_runs(self) -> int:
        """Return the number of rows of a fixed design's confirmation, the defaults' included."""
        num_cases = sum(len(instance.cases) for instance in self.grid.instances)
        return self.num_confirmation_seeds * num_cases * (1 if self.scope.defaults is None else 2)

    @property
    def is_open_ended(self) -> bool:
        """Return whether later runs depend on the rows of earlier ones."""
        return self.layout is None or self.num_confirmation_seeds > 0

    @property
    def known_jobs(self) -> Plan | None:
        """Return the plan for the runner, or None if later runs depend on earlier ones."""
        if self.layout is None or self.is_open_ended:
            return None
        layout = self.layout
        jobs = self.in_shard([job for run in layout.runs for job in self.jobs(layout, run)])
        return lambda: jobs

    def in_shard(self, jobs: list[Job]) -> list[Job]:
        shard, num_shards = self.grid.config.shard_numbers
        return jobs[shard - 1 :: num_shards]

    def variant(self, layout: Layout, point: int) -> SolverVariant:
        """Return the solver at a point. Those of a fixed design are the grid's own variants."""
        if self.layout is not None and point < len(self._variants):
            return self._variants[point]
        return self._requests.variant(layout.actual(layout.points[point]))

    def jobs(self, layout: Layout, run: DesignRun) -> list[Job]:
        """Return the calls of the solver that one of a layout's runs needs."""
        return self._requests.jobs_of(self.variant(layout, run.point), run.instance, run.seed)

    @cached_property
    def _requests(self) -> Requests:
        return Requests(self.grid)

    @cached_property
    def _variants(self) -> list[SolverVariant]:
        return self.grid.all_variants


def plan_design(study: CampaignFile) -> DesignPlan:
    """Check a design, and lay out those of its runs that are known in advance."""
    settings, composed = read_study(
        replace(study, overrides={"shuffle": True, **study.overrides}), DesignConfig
    )
    config, named = composed.config, {f"solver.{name}" for name in settings.factors}
    composed = replace(composed, file_keys=composed.file_keys | named)
    assert isinstance(config.seeds, int)
    factors = settings.coded_factors(set())
    if any(isinstance(each, Numeric) for each in factors) or settings.design == "sequential":
        # Only the solver can say which parameters are whole numbers.
        ends = [
            {name: _end(values, end) for name, values in settings.factors.items()}
            for end in (0, -1)
        ]
        grid = _grid_at(composed, ends)
        values = [dict(each.parsed()) for each in grid.all_variants]
        factors = settings.coded_factors(
            {n for n in settings.factors if all(type(each[n]) is int for each in values)}
        )
    design = None
    if settings.design != "sequential":
        design, numbered = design_of(settings, factors), Layout(settings)
        numbered.number_points(design.points)
        grid = _grid_at(
            composed,
            list(map(numbered.actual, numbered.points)),
            seeds=settings.blocks * config.seeds,
        )
        require_size(grid.num_runs * len(design.points) // len(numbered.points))
    elif config.shard or config.executor.shards:
        raise InputError(
            "a sequential design cannot be split into shards, as each stage needs all rows"
        )
    elif config.seeds != 1:
        log.warning("seeds does nothing in design=sequential, which gives each block one seed.")
    scope = _scope(composed, grid, settings)
    if design is None:
        conduct.plan_sequential(settings, factors, scope)
        return DesignPlan(settings, factors, grid, scope, None, None)
    if config.shard and settings.confirm:
        log.warning("A shard does not confirm. Run the design once more after merging the shards.")
    layout = conduct.fixed_layout(settings, factors, design, scope)
    return DesignPlan(settings, factors, grid, scope, design, layout)


def run_design(plan: DesignPlan, runner: Runner) -> tuple[Counts, Experiment]:
    """Make a design's missing runs and write its preset. Return the counts and the analysis."""
    stages = _StageRunner(plan, runner)
    if plan.layout is None:
        experiment = conduct.conduct_sequential(plan.settings, plan.factors, plan.scope, stages)
    else:
        experiment = conduct.conduct_fixed(
            plan.layout, plan.scope, stages, plan.num_confirmation_seeds
        )
    stages.store(experiment.layout, is_complete=True)
    runner.release_workers()
    remove_own(runner.store, "recommended*.yaml")
    if (advice := experiment.recommendation) is not None and not plan.grid.config.shard:
        if plan.scope.accepts(advice.setting):
            (point,) = experiment.layout.number_points(
                [{name: as_level(value) for name, value in advice.setting.items()}]
            )
            variant = plan.variant(experiment.layout, point)
            entry = variant.solver.entry(variant.params, absolute=True)
            write_own(runner.store, PRESET, mapping_text(entry))
        else:
            experiment.notes.append(
                "The solver refuses the advised combination of values; narrow the ranges."
            )
    return stages.counts, experiment


class _StageRunner:
    """Makes each stage's runs with the runner. It stores the layout first, for `status`."""

    def __init__(self, plan: DesignPlan, runner: Runner) -> None:
        self._plan, self._runner = plan, runner
        self._jobs: list[Job] = []
        self._lines: list[tuple[Any, ...]] = []
        self._num_laid_out = 0
        self.counts = Counts()

    def __call__(self, layout: Layout, /) -> pd.DataFrame:
        new = []
        for order, run in enumerate(layout.runs[self._num_laid_out :], self._num_laid_out + 1):
            new += (own := self._plan.jobs(layout, run))
            facts = (run.point, run.stage, run.block, run.replicate, order)
            self._lines += [(cell.run_id(run.seed), *facts) for job in own for cell in job.cells]
        self._num_laid_out, new = len(layout.runs), self._plan.in_shard(new)
        self._jobs += new
        self.store(layout)
        name, stage = self._runner.grid.config.name, layout.stages[-1].name
        counts = complete(
            self._runner, lambda: new, name if stage == "Design" else f"{name}, {stage.lower()}"
        )
        self.counts += counts
        if counts.done < counts.total and self._plan.is_open_ended:
            raise CampaignError(
                "the design stopped at its first failure; run it without fail_fast to go on"
            )
        return joined_rows(layout, pd.DataFrame(self._table()), load_runs(self._runner.store))

    def store(self, layout: Layout, is_complete: bool = False) -> None:
        """Write `design.json`, and note in `grid.json` the runs that were not known at first."""
        self._runner.store.save("design", layout.document(self._table()))
        if self._plan.is_open_ended:
            describe_runs(
                self._runner.store, self._jobs, None if is_complete else self._plan.most_runs
            )

    def _table(self) -> dict[str, list[Any]]:
        return {name: [line[at] for line in self._lines] for at, name in enumerate(TABLE)}


def _end(values: Any, end: int) -> Any:
    """Return the first (0) or the last (−1) value of a list or of a range."""
    return values[end] if isinstance(values, list) else (values["low"], values["high"])[end]


def _grid_at(composed: ComposedConfig, points: list[dict[str, Any]], **keys: Any) -> Grid:
    """Return the grid whose variants are these points."""
    grid = lay_out(with_settings(composed, points, **keys))
    if [len(group) for group in grid.variants.values()] != [len(points)]:
        raise InputError("a design takes one problem, and sweeps no parameter but its factors")
    return grid


def _scope(composed: ComposedConfig, grid: Grid, settings: DesignConfig) -> conduct.Scope:
    """Return what the design runs on: the instances, largest first, and the solver's defaults."""
    requests, defaults = Requests(grid), None
    with suppress(InputError, KeyError, ValueError):
        (default,) = variants(with_settings(composed, [{}]), grid.instances[0].problem)
        values = dict(default.parsed()) | default.params
        defaults = {name: values[name] for name in settings.factors}

    def accepts(setting: dict[str, Any]) -> bool:
        with suppress(InputError):
            return bool(requests.variant(Layout(settings).actual(setting)))
        return False

    assert isinstance(composed.config.seeds, int)
    return conduct.Scope(
        [each.name for each in sorted(grid.instances, key=lambda each: -each.size)],
        composed.config.seeds,
        max(len(each.cases) for each in grid.instances),
        defaults,
        composed.config.shuffle,
        accepts,
    )
