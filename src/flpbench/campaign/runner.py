"""Runs a grid into a results folder."""

import logging
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from flpbench.campaign import flows
from flpbench.campaign.config import CampaignConfig
from flpbench.campaign.executors.choose import open_executor
from flpbench.campaign.grid import Grid, Job, Subject
from flpbench.campaign.progress import Meter
from flpbench.campaign.provenance import provenance
from flpbench.campaign.references import CaseKey, Reference
from flpbench.campaign.resume import finished_runs
from flpbench.campaign.rows import FAILED, make_record
from flpbench.campaign.scheduler import Flow, Scheduler
from flpbench.campaign.shared_work import Memo, SharedWork
from flpbench.campaign.store import Store, open_store
from flpbench.campaign.tasks import Executor
from flpbench.campaign.tracking.client import without_password
from flpbench.campaign.tracking.live import LiveTracker
from flpbench.core.paths import write_text
from flpbench.core.registry import get_problem
from flpbench.instances import catalogue

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Counts:
    """Of the grid's runs, stored ones included."""

    total: int
    done: int
    failed: int


class _FirstFailure(Exception):
    pass


def output_folder(config: CampaignConfig) -> Path:
    safe_name = re.sub(r"[^\w.+=-]+", "_", config.name).strip(".") or "campaign"
    folder = Path(config.output).expanduser() if config.output else Path("results") / safe_name
    return folder / "shard-{}-of-{}".format(*config.shard_numbers) if config.shard else folder


@contextmanager
def open_runner(grid: Grid, visible: bool = True) -> Iterator["Runner"]:
    """`grid` sets the folder and the executor, which may then serve several grids."""
    with open_store(output_folder(grid.config)) as store, ExitStack() as stack:
        _describe_campaign(grid, store)
        yield Runner(grid, store, stack, visible)


class Runner:
    def __init__(self, grid: Grid, store: Store, stack: ExitStack, visible: bool) -> None:
        self.store, self._first_grid, self._stack, self._visible = store, grid, stack, visible
        self._tracker = stack.enter_context(LiveTracker(grid.config, store.folder))
        self._executor: Executor | None = None
        # As they were before any run improved on them.
        self.references: dict[CaseKey, Reference] = {}

    def run(self, grid: Grid) -> Counts:
        """Do the grid's runs that have no row yet."""
        finished = finished_runs(grid, self.store)
        total, failed, done, subjects = 0, 0, 0, {}
        for job in grid.jobs():
            subjects[id(job.subject)] = job.subject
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
            },
        )
        if done and self._visible:
            log.info("%s: %d of %d runs are already stored.", grid.config.name, done, total)

        with Meter(grid.config.name, total, done, failed, self._visible and done < total) as meter:
            try:
                self._execute(grid, list(subjects.values()), finished, meter)
            except _FirstFailure as failure:
                log.warning("Stopped at the first failure (fail_fast): %s", failure)
        self.store.fold()
        return Counts(total, meter.done, meter.failed)

    def release_workers(self) -> None:
        """After the last grid. The folder stays locked for the report and the tracking."""
        self._stack.close()

    def _execute(
        self, grid: Grid, subjects: list[Subject], finished: dict[str, bool], meter: Meter
    ) -> None:
        config, store = grid.config, self.store
        shared = SharedWork(config, Memo(store.folder))
        prepared = False

        def tick() -> None:
            store.maintain()
            self._tracker.maintain(store.num_appended)
            meter.show(working=prepared and scheduler.executor.num_workers > 0)

        def run_and_store(job: Job) -> Flow:
            outcomes = yield from flows.run_job(job, config)
            for cell, outcome in zip(job.cells, outcomes, strict=True):
                store.append(make_record(job, cell, outcome, config, shared))
                meter.count(outcome.status in FAILED)
            for outcome in outcomes:
                if config.fail_fast and outcome.status in FAILED:
                    raise _FirstFailure(
                        f"{job.variant.label} on {job.subject.instance.name}: {outcome.error}"
                    )

        def missing_jobs() -> Iterator[Job]:
            for job in grid.jobs():
                if cells := tuple(
                    cell for cell in job.cells if cell.run_id(job.seed) not in finished
                ):
                    yield replace(job, cells=cells)

        for subject in subjects:
            _describe_instance(subject, store)
        scheduler = Scheduler(self._open_executor, config.executor.retries, tick)
        scheduler.run(shared.prepare(subject) for subject in subjects)
        scheduler.run(flow for subject in subjects for flow in shared.find_references(subject))
        self._adopt_references(subjects, shared)
        prepared = True
        scheduler.run(map(run_and_store, missing_jobs()))

    def _open_executor(self) -> Executor:
        if self._executor is None:
            if self._visible:
                log.info(
                    "Starting workers. Kernels are compiled on first use, which takes a minute."
                )
            self._executor = self._stack.enter_context(open_executor(self._first_grid))
        return self._executor

    def _adopt_references(self, subjects: list[Subject], shared: SharedWork) -> None:
        """Stored rows get the references of this command too, so that no case has two."""
        references = {
            (case.instance_key, case.described, case.uncertainty.level): reference
            for subject in subjects
            for case in subject.cases
            if (reference := shared.reference(subject, case)) is not None
        }
        self.references |= references
        if num_changed := self.store.set_references(references):
            log.warning(
                "The references have changed, and with them the gaps of %d rows.", num_changed
            )


def _describe_campaign(grid: Grid, store: Store) -> None:
    """The resolved configuration is itself a campaign file."""
    resolved = grid.config.model_dump(mode="json")
    resolved["instances"] = [subject.instance.name for subject in grid.subjects]
    resolved["tracking"]["uri"] = without_password(grid.config.tracking.uri or "") or None
    if len(grid.variants) == 1:
        (variants,) = grid.variants.values()
        resolved["solvers"] = [
            {"name": each.solver.path or each.solver.name, **each.params} for each in variants
        ]
    write_text(
        store.folder / "config.yaml", yaml.safe_dump(resolved, sort_keys=False, allow_unicode=True)
    )
    store.save("provenance", [*store.document("provenance", []), provenance()])


def _describe_instance(subject: Subject, store: Store) -> None:
    """What a report needs, so that it never reads the instance."""
    instance = subject.instance
    if not (store.folder / "instances" / f"{instance.key}.json").exists():
        listed = [
            entry.name
            for entry in catalogue.with_content(instance.content or "")
            if entry.problem == instance.problem
        ]
        facts = get_problem(instance.problem).describe(instance.get())
        store.save(f"instances/{instance.key}", {"catalogue_names": listed, **facts})
