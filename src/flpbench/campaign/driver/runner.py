"""Runs a grid into a results folder."""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from flpbench.campaign.driver import steps
from flpbench.campaign.driver.executors import open_executor
from flpbench.campaign.driver.progress import ProgressBar
from flpbench.campaign.driver.resume import finished_runs
from flpbench.campaign.driver.shared_work import SharedValues, SharedWork
from flpbench.campaign.execution.scheduler import Scheduler, Steps, Straggler
from flpbench.campaign.execution.tasks import Executor
from flpbench.campaign.grid import stored_keys
from flpbench.campaign.grid.instances import GridInstance
from flpbench.campaign.grid.layout import Grid, Job
from flpbench.campaign.tracking.client import without_password
from flpbench.campaign.tracking.live import LiveTracker, tracking_uri
from flpbench.campaign.tracking.preflight import require_tracking
from flpbench.core.errors import InputError
from flpbench.core.provenance import provenance
from flpbench.instances import catalogue
from flpbench.io.yaml_file import mapping_text
from flpbench.results import same_code
from flpbench.results.own_files import write_own
from flpbench.results.references import CaseKey
from flpbench.results.repair import repair
from flpbench.results.rows import FAILED, Reference
from flpbench.results.store import Store, open_store

log = logging.getLogger(__name__)

SECONDS_BETWEEN_LOOKS = 2.0
# When a batch job was submitted, so that `rerun` does not start over after a requeue.
SUBMITTED_AT = "FLPBENCH_SUBMITTED_AT"


@dataclass(frozen=True)
class Counts:
    """Of the grid's runs, stored ones included."""

    total: int
    done: int
    failed: int


class _FirstFailure(Exception):
    """Ends a campaign that has `fail_fast`."""


@contextmanager
def open_runner(grid: Grid, visible: bool = True) -> Iterator["Runner"]:
    """`grid` sets the folder and the executor, which may then serve several grids."""
    if grid.config.executor.name == "slurm" and SUBMITTED_AT not in os.environ:
        raise InputError("executor=slurm submits a job, which only the command line does")
    require_tracking(tracking_uri(grid.config))
    with open_store(grid.config.folder) as store, ExitStack() as stack:
        runner = Runner(grid, store, stack, visible)
        _describe_campaign(grid, store)
        yield runner


class Runner:
    """Runs grids into one open results folder, with workers that start when first needed."""

    def __init__(self, grid: Grid, store: Store, stack: ExitStack, visible: bool) -> None:
        self.store, self._first_grid, self._stack, self._visible = store, grid, stack, visible
        self._tracker = stack.enter_context(LiveTracker(grid.config, store))
        self._without_solution = repair(store)
        self._executor: Executor | None = None
        self._started = float(os.environ.get(SUBMITTED_AT) or time.time())
        # As they were before any run improved on them.
        self.references: dict[CaseKey, Reference] = {}

    def run(self, grid: Grid) -> Counts:
        """Do the grid's runs that have no row yet."""
        finished = finished_runs(grid, self.store, self._started, self._without_solution)
        self._without_solution &= finished.keys()
        total, failed, done, instances = 0, 0, 0, {}
        for job in grid.jobs():
            instances[id(job.instance)] = job.instance
            for cell in job.cells:
                total += 1
                if (has_failed := finished.get(cell.run_id(job.seed))) is not None:
                    done, failed = done + 1, failed + has_failed
        seeds = len(grid.seeds) if isinstance(grid.seeds, range) else grid.seeds
        self.store.save(
            "grid",
            {
                "name": grid.config.name,
                "description": grid.config.description,
                "num_runs": total,
                "seeds": seeds,
                "cells": grid.cell_ids(),
                "warnings": self._first_grid.warnings,
            },
        )
        if done and self._visible:
            log.info("%s: %d of %d runs are already stored.", grid.config.name, done, total)

        with ProgressBar(
            grid.config.name, total, done, failed, self._visible and done < total
        ) as progress:
            try:
                self._execute(grid, list(instances.values()), finished, progress)
            except _FirstFailure as failure:
                log.warning("Stopped at the first failure (fail_fast): %s", failure)
        self.store.fold()
        return Counts(total, progress.done, progress.failed)

    def release_workers(self) -> None:
        """After the last grid. The folder stays locked for the report and the tracking."""
        self._stack.close()

    def _execute(
        self,
        grid: Grid,
        instances: list[GridInstance],
        finished: dict[str, bool],
        progress: ProgressBar,
    ) -> None:
        """Prepare the instances, find their references, then make and store the missing runs."""
        config, store = grid.config, self.store
        # Shards keep their shared values in the campaign's folder, so that all have the same.
        folders = [store.root, store.root / ".."] if config.shard else [store.root]
        shared, watch = SharedWork(grid, SharedValues(*folders)), _StragglerWatch(store, progress)
        prepared, stored_codes = False, same_code.stored_codes(store)

        def tick() -> None:
            scheduler.executor.expect(max(progress.num_left, scheduler.num_batches))
            watch.update(scheduler)
            store.maintain()
            self._tracker.maintain(store.num_appended)
            progress.show(working=prepared and scheduler.executor.num_workers > 0)

        def run_and_store(job: Job) -> Steps:
            outcomes = yield from steps.run_job(job, config)
            for cell, outcome in zip(job.cells, outcomes, strict=True):
                record = shared.record(job, cell, outcome)
                code = record["solver_code"]
                store.append(record | {"solver_code": stored_codes.get(code, code)})
                progress.count(outcome.status in FAILED)
            for outcome in outcomes:
                if config.fail_fast and outcome.status in FAILED:
                    raise _FirstFailure(
                        f"{job.variant.label} on {job.instance.name}: {outcome.error}"
                    )

        def missing_jobs() -> Iterator[Job]:
            for job in grid.jobs():
                if cells := tuple(
                    cell for cell in job.cells if cell.run_id(job.seed) not in finished
                ):
                    yield replace(job, cells=cells)

        for instance in instances:
            _describe_instance(instance, store)
        scheduler = Scheduler(self._open_executor, config.executor.retries, tick)
        scheduler.run(shared.prepare(instance) for instance in instances)
        scheduler.run(each for instance in instances for each in shared.find_references(instance))
        self._adopt_references(instances, shared)
        prepared = True
        scheduler.run(map(run_and_store, missing_jobs()))

    def _open_executor(self) -> Executor:
        if self._executor is None:
            if self._visible:
                log.info("Starting workers. They compile the kernels that are not cached yet.")
            self._executor = self._stack.enter_context(open_executor(self._first_grid))
        return self._executor

    def _adopt_references(self, instances: list[GridInstance], shared: SharedWork) -> None:
        """Stored rows get the references of this command too, so that no case has two."""
        references = {
            (case.instance_key, case.described, case.uncertainty.level): reference
            for instance in instances
            for case in instance.cases
            if (reference := shared.reference(instance, case)) is not None
        }
        self.references |= references
        if num_changed := self.store.set_references(references):
            log.warning(
                "The references have changed, and with them the gaps of %d rows.", num_changed
            )


class _StragglerWatch:
    """Shows the runs that take far longer than their fellows, here and to `flpbench status`."""

    def __init__(self, store: Store, progress: ProgressBar) -> None:
        self._store, self._progress, self._looked = store, progress, time.monotonic()
        self._shown: list[Straggler] = []
        (store.root / "stragglers.json").unlink(missing_ok=True)

    def update(self, scheduler: Scheduler) -> None:
        if time.monotonic() - self._looked > SECONDS_BETWEEN_LOOKS:
            self._looked, found = time.monotonic(), scheduler.stragglers()
            self._progress.remark = str(found[0]) if found else ""
            if found != self._shown:
                self._store.save("stragglers", [each._asdict() for each in found])
                self._shown = found


def _describe_campaign(grid: Grid, store: Store) -> None:
    """Store the settings as a campaign file that runs the same grid, and the provenance."""
    config = grid.config
    resolved = config.model_copy(update={"solvers": [], "rerun": []}).model_dump(mode="json")
    resolved["instances"] = [instance.name for instance in grid.instances]
    resolved["tracking"]["uri"] = without_password(config.tracking.uri or "") or None
    resolved["relative_to"] = os.path.relpath(grid.base, store.folder)
    if len(grid.variants) == 1:
        resolved["solvers"] = [each.solver.entry(each.params) for each in grid.all_variants]
    else:
        resolved["solvers"] = [
            each.solver.entry(each.params) | {"for_problem": each.solver.problem.name}
            for each in grid.all_variants
        ]
    write_own(store, "config.yaml", mapping_text(resolved))
    store.save("provenance", [*store.document("provenance", []), provenance()])


def _describe_instance(instance: GridInstance, store: Store) -> None:
    """What a report needs, so that it never reads the instance."""
    if instance.key != instance.own_key:
        noted = store.document(stored_keys.DOCUMENT, {})
        store.save(stored_keys.DOCUMENT, noted | {instance.own_key: instance.key})
    if not (store.root / "instances" / f"{instance.key}.json").exists():
        listed = [
            entry.name
            for entry in catalogue.with_content(instance.content or "")
            if entry.problem == instance.problem.name
        ]
        facts = instance.problem.load().describe(instance.get())
        store.save(f"instances/{instance.key}", {"catalogue_names": listed, **facts})
