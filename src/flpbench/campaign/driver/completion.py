"""Completes a list of runs that is known in advance, such as a campaign's grid."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flpbench.campaign.driver.progress import ProgressBar
from flpbench.campaign.driver.runner import Runner
from flpbench.campaign.grid.layout import Job, Plan
from flpbench.results.rows import FAILED

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Counts:
    """How many runs a plan has, how many have a row, and how many of those failed."""

    total: int = 0
    done: int = 0
    failed: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(self.total + other.total, self.done + other.done, self.failed + other.failed)


def complete(runner: Runner, plan: Plan, title: str | None = None) -> Counts:
    """Make the planned runs that have no row yet, with a progress bar. Return the plan's counts."""
    if runner.grid.config.stop_at is not None:
        # Which stored rows still count depends on the references.
        runner.prepare()
    config, stored, num_jobs = runner.grid.config, *_count_stored(runner, plan)
    title = title or config.name
    if stored.done:
        log.info("%s: %d of %d runs are already stored.", title, stored.done, stored.total)
    is_visible = stored.done < stored.total
    with ProgressBar(title, stored.total, stored.done, stored.failed, is_visible) as progress:

        def show() -> None:
            progress.remark = str(next(iter(runner.stragglers.found), ""))
            progress.show(working=runner.num_workers > 0)

        runner.on_tick = show
        runner.submit(_missing_jobs(runner, plan), num_jobs)
        for job, _, row in runner.finished():
            progress.count(has_failed := row["status"] in FAILED)
            if has_failed and config.fail_fast:
                cause = f"{job.variant.label} on {job.instance.name}: {row['error']}"
                log.warning("Stopped at the first failure (fail_fast): %s", cause)
                break
        runner.on_tick = None
    return Counts(stored.total, progress.done, progress.failed)


def _count_stored(runner: Runner, plan: Plan) -> tuple[Counts, int]:
    """Return the plan's counts so far, and the number of its jobs that lack a row."""
    total = done = failed = num_jobs = 0
    for job in plan():
        outcomes = [runner.has_failed.get(cell.run_id(job.seed)) for cell in job.cells]
        total += len(outcomes)
        done += len(outcomes) - outcomes.count(None)
        failed += outcomes.count(True)
        num_jobs += None in outcomes
    return Counts(total, done, failed), num_jobs


def _missing_jobs(runner: Runner, plan: Plan) -> Iterator[Job]:
    for job in plan():
        cells = tuple(cell for cell in job.cells if cell.run_id(job.seed) not in runner.has_failed)
        if cells:
            yield replace(job, cells=cells)
