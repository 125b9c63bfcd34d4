"""Evaluates settings of one solver, which is all that a study's logic needs of the runner."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from flpbench.campaign.driver.runner import Runner
from flpbench.campaign.grid.layout import Grid, Job
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.core.errors import unknown
from flpbench.core.params import parse
from flpbench.results.rows import Record

# Values for some of a solver's parameters. The others keep those of the study's file.
Setting = Mapping[str, Any]


class Request(NamedTuple):
    """Asks for one setting's runs on one instance with one seed: a run at each level."""

    setting: Setting
    instance: str
    seed: int


class Evaluate(Protocol):
    """Returns the rows of each request. A test can pass any function of this form."""

    def __call__(self, requests: Sequence[Request], /) -> list[list[Record]]: ...


class Requests:
    """Turns requests into the jobs of a grid whose first variant is the study's solver."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._default = grid, grid.all_variants[0]
        self._instances = {instance.name: instance for instance in grid.instances}
        self._variants: dict[str, SolverVariant] = {}

    def variant(self, setting: Setting) -> SolverVariant:
        """Return the solver at a setting, or raise `InputError` if it refuses the values."""
        if (key := repr(setting)) not in self._variants:
            schema = self._default.solver.load().params
            params = parse(schema, {**self._default.params, **setting}, "solver.")
            self._variants[key] = replace(self._default, params=params.model_dump(mode="json"))
        return self._variants[key]

    def jobs(self, request: Request) -> list[Job]:
        """Return the calls of the solver that a request needs."""
        return self.jobs_of(self.variant(request.setting), request.instance, request.seed)

    def jobs_of(self, variant: SolverVariant, name: str, seed: int) -> list[Job]:
        """Return the calls of a variant on the instance of this name."""
        if name not in self._instances:
            raise unknown("instance", name, self._instances)
        groups = self._grid.groups(instance := self._instances[name], [variant])
        return [Job(instance, variant, cells, seed) for _, cells in groups]


class Evaluator(Requests):
    """Evaluates requests with a runner."""

    def __init__(self, runner: Runner) -> None:
        super().__init__(runner.grid)
        self._runner = runner

    def __call__(self, requests: Sequence[Request], /) -> list[list[Record]]:
        """Return the rows of each request, once all have finished."""
        jobs = [self.jobs(request) for request in requests]
        rows = iter(self._runner.evaluate([job for own in jobs for job in own]))
        return [[row for _ in own for row in next(rows)] for own in jobs]
