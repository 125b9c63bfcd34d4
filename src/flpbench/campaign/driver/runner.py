"""The runner, which takes runs at any time and gives each row back as it finishes.

It stores every row, makes no run twice, and knows nothing of where its runs come from. A campaign's
grid, a design and a tuning are all its clients.
"""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

from flpbench.campaign.driver import description, steps, targets
from flpbench.campaign.driver.executors import open_executor
from flpbench.campaign.driver.resume import finished_runs
from flpbench.campaign.driver.shared_work import SharedValues, SharedWork
from flpbench.campaign.driver.stragglers import StragglerWatch
from flpbench.campaign.execution.scheduler import Scheduler, Steps
from flpbench.campaign.execution.tasks import Executor
from flpbench.campaign.grid.layout import Cell, Grid, Job, Plan
from flpbench.campaign.tracking.live import LiveTracker, tracking_uri
from flpbench.campaign.tracking.preflight import require_tracking
from flpbench.core.errors import InputError
from flpbench.results import same_code
from flpbench.results.gaps import gap
from flpbench.results.repair import repair
from flpbench.results.rows import FAILED, Record
from flpbench.results.schemas import RUNS
from flpbench.results.store import Store, open_store

log = logging.getLogger(__name__)

# When a batch job was submitted, so that `rerun` does not start over after a requeue.
SUBMITTED_AT = "FLPBENCH_SUBMITTED_AT"
_COLUMNS = tuple(RUNS.names)


class Finished(NamedTuple):
    """A run that was asked for, with its row.

    The row's gap is to the reference that its case had before any run. A stored best found moves as
    the runs go on, and would favour the early ones.
    """

    job: Job
    cell: Cell
    row: Record


@contextmanager
def open_runner(grid: Grid, plan: Plan | None) -> Iterator["Runner"]:
    """Lock the grid's folder, bring its rows up to date, and yield a runner for it.

    `grid` gives the configuration, and the instances and solvers that runs may use. `plan` lists
    the runs where they are known in advance.
    """
    if grid.config.executor.name == "slurm" and SUBMITTED_AT not in os.environ:
        raise InputError("executor=slurm submits a job, which only the command line does")
    require_tracking(tracking_uri(grid.config))
    with open_store(grid.config.folder) as store, ExitStack() as workers:
        started = float(os.environ.get(SUBMITTED_AT) or time.time())
        has_failed = finished_runs(grid, plan, store, started, without_solution=repair(store))
        description.describe_command(grid, plan, store)
        yield Runner(grid, store, has_failed, workers)
        if plan is None:
            description.mark_finished(store)


class Runner:
    """Makes the runs that are submitted, on workers that start when they are first needed."""

    def __init__(
        self, grid: Grid, store: Store, has_failed: dict[str, bool], workers: ExitStack
    ) -> None:
        """`has_failed` has the id of each stored run that still counts."""
        self.grid, self.store, self.has_failed, self._workers = grid, store, has_failed, workers
        # A client that shows progress sets this. It is called while the runner waits.
        self.on_tick: Callable[[], None] | None = None
        # Shards keep their shared values in the campaign's folder, so that all have the same.
        folders = [store.root, store.root / ".."] if grid.config.shard else [store.root]
        self._shared = SharedWork(grid, SharedValues(*folders))
        self._tracker = workers.enter_context(LiveTracker(grid.config, store))
        self._stored_codes = same_code.stored_codes(store)
        self._scheduler = Scheduler(self._open_executor, grid.config.executor.retries, self._tick)
        self.stragglers = StragglerWatch(store, self._scheduler)
        self._is_prepared = False
        self._num_jobs_left = 0
        # Each run that is under way, with every job that has asked for it.
        self._askers: dict[str, list[Job]] = {}
        self._finished: deque[Finished] = deque()

    @property
    def num_workers(self) -> int:
        """Return how many workers are ready for runs. There are none until a run needs one."""
        return self._scheduler.num_workers if self._is_prepared else 0

    def submit(self, jobs: Iterable[Job], count: int | None = None) -> None:
        """Queue jobs, whose rows `finished` then yields.

        An iterator is read only as workers become free, and needs its `count`.
        """
        if count is None:
            jobs = list(jobs)
            count = len(jobs)
        self.prepare()
        self._num_jobs_left += count
        self._scheduler.add(self._steps_of(jobs))

    def finished(self) -> Iterator[Finished]:
        """Yield each submitted run as it finishes, a stored one at once, until none is left.

        Jobs that are submitted in the meantime are included.
        """
        while True:
            is_busy = self._scheduler.is_busy()
            if self._finished:
                yield self._finished.popleft()
            elif is_busy:
                self._scheduler.step()
            else:
                return

    def evaluate(self, jobs: Sequence[Job]) -> list[list[Record]]:
        """Return the rows of each job, a row for each of its cells.

        Runs that were submitted earlier go on meanwhile, and stay for `finished`.
        """
        # Each job is copied, so that it is told from an equal one that was submitted before.
        own = [replace(job) for job in jobs]
        rows: dict[int, dict[str, Record]] = {id(job): {} for job in own}
        num_missing, others = sum(len(job.cells) for job in own), []
        self.submit(own)
        arriving = self.finished()
        while num_missing:
            if id((each := next(arriving)).job) in rows:
                rows[id(each.job)][each.cell.id] = each.row
                num_missing -= 1
            else:
                others.append(each)
        self._finished.extendleft(reversed(others))
        return [[rows[id(job)][cell.id] for cell in job.cells] for job in own]

    def release_workers(self) -> None:
        """End the workers, and fold the last rows in. The folder stays locked for publishing."""
        self._workers.close()
        self.store.fold()

    def _steps_of(self, jobs: Iterable[Job]) -> Iterator[Steps]:
        """Yield the steps of each job that has a run which is neither stored nor under way."""
        for job in jobs:
            missing = []
            for cell in job.cells:
                if (run_id := cell.run_id(job.seed)) in self.has_failed:
                    self._finished.append(Finished(job, cell, self._stored_row(job, cell)))
                elif run_id in self._askers:
                    self._askers[run_id].append(job)
                else:
                    self._askers[run_id] = [job]
                    missing.append(cell)
            if missing:
                yield self._run_and_store(replace(job, cells=tuple(missing)))
            else:
                self._num_jobs_left -= 1

    def _run_and_store(self, job: Job) -> Steps:
        outcomes = yield from steps.run_job(job, self.grid.config, self._shared.target_cost(job))
        self._num_jobs_left -= 1
        for cell, outcome in zip(job.cells, outcomes, strict=True):
            record = self._shared.record(job, cell, outcome)
            code = record["solver_code"]
            record["solver_code"] = self._stored_codes.get(code, code)
            self.store.append(record)
            self.has_failed[record["run_id"]] = outcome.status in FAILED
            row = {name: record[name] for name in _COLUMNS}
            self._finished += (
                Finished(each, cell, row) for each in self._askers.pop(row["run_id"])
            )

    def _stored_row(self, job: Job, cell: Cell) -> Record:
        row = self.store.row(cell.run_id(job.seed))
        reference = self._shared.reference(job.instance, cell.case)
        value, kind = (reference.value, reference.kind) if reference else (None, None)
        gap_pct = gap(row["objective"], value)
        return row | {"reference": value, "reference_kind": kind, "gap_pct": gap_pct}

    def prepare(self) -> None:
        """Prepare the instances and find their references, once. `submit` calls this.

        Rows whose target has moved with its reference leave `has_failed` only now.
        """
        if self._is_prepared:
            return
        instances, shared = self.grid.instances, self._shared
        self._scheduler.run(shared.prepare(instance) for instance in instances)
        self._scheduler.run(each for found in instances for each in shared.find_references(found))
        targets.require_targets(self.grid, shared.reference)
        for run_id in targets.set_aside_moved(self.grid, shared.reference, self.store):
            self.has_failed.pop(run_id, None)
        # Stored rows get the references of this command too, so that no case has two.
        references = {
            (case.instance_key, case.described, case.uncertainty.level): reference
            for instance in instances
            for case in instance.cases
            if (reference := shared.reference(instance, case)) is not None
        }
        if num_changed := self.store.set_references(references):
            log.warning(
                "The references have changed, and with them the gaps of %d rows.", num_changed
            )
        self._is_prepared = True

    def _open_executor(self) -> Executor:
        if self.on_tick is not None:
            log.info("Starting workers. They compile the kernels that are not cached yet.")
        return self._workers.enter_context(open_executor(self.grid))

    def _tick(self) -> None:
        # Before the runs are submitted, each instance may need a worker for its preparation.
        num_expected = self._num_jobs_left if self._is_prepared else self.grid.num_runs
        self._scheduler.executor.expect(max(num_expected, self._scheduler.num_batches))
        self.stragglers.update()
        self.store.maintain()
        self._tracker.maintain(self.store.num_appended)
        if self.on_tick is not None:
            self.on_tick()
