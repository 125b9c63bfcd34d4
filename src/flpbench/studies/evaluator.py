"""Evaluates settings of one solver, which is all that a study's logic needs of the runner."""

from collections import defaultdict, deque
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
    # The seconds after which a run is stopped, though its solver plans for the time limit.
    cutoff: float | None = None


class RequestQueue(Protocol):
    """Takes requests at any time, and gives their rows back in the same order."""

    def submit(self, requests: Sequence[Request]) -> None: ...

    def next_rows(self) -> list[Record]:
        """Wait for the oldest request whose rows have not been returned, and return them."""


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
        variant = self.variant(request.setting)
        return self.jobs_of(variant, request.instance, request.seed, request.cutoff)

    def jobs_of(
        self, variant: SolverVariant, name: str, seed: int, cutoff: float | None = None
    ) -> list[Job]:
        """Return the calls of a variant on the instance of this name."""
        if name not in self._instances:
            raise unknown("instance", name, self._instances)
        groups = self._grid.groups(instance := self._instances[name], [variant], cutoff=cutoff)
        return [Job(instance, variant, cells, seed, cutoff) for _, cells in groups]


class RunnerQueue(Requests):
    """A `RequestQueue` over a runner. Its rows say whether a run has used its seed."""

    def __init__(self, runner: Runner) -> None:
        super().__init__(runner.grid)
        self._runner = runner
        # The run ids of each request that is still to be returned.
        self._waiting: deque[list[str]] = deque()
        self._arrived: dict[str, list[Record]] = defaultdict(list)

    def submit(self, requests: Sequence[Request]) -> None:
        """Queue the requests' runs. Those on large instances go first, as they end last."""
        jobs = []
        for request in requests:
            jobs += (own := [replace(job, watches_seed=True) for job in self.jobs(request)])
            self._waiting.append([cell.run_id(job.seed) for job in own for cell in job.cells])
        self._runner.submit(sorted(jobs, key=lambda job: -job.instance.size))

    def next_rows(self) -> list[Record]:
        """Wait for the oldest request whose rows have not been returned, and return them."""
        rows, arriving = [], self._runner.finished()
        for run_id in self._waiting.popleft():
            while run_id not in self._arrived:
                row = next(arriving).row
                self._arrived[row["run_id"]].append(row)
            rows.append(self._arrived[run_id].pop())
            if not self._arrived[run_id]:
                del self._arrived[run_id]
        return rows
