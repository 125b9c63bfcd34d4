"""Decides which stored rows still count."""

import logging

import pyarrow.compute as pc

from flpbench.campaign.grid import Grid
from flpbench.campaign.rows import FAILED
from flpbench.campaign.store import Store

log = logging.getLogger(__name__)


def finished_runs(grid: Grid, store: Store) -> dict[str, bool]:
    """Set outdated rows aside, saying why.

    Returns the other run ids, each with whether it failed.
    """
    config, runs = grid.config, store.stored_runs()
    outdated: list[str] = []

    def find(problem: str, column: str, name: str, tell_by: str, current: str) -> list[str]:
        same = (pc.field("problem") == problem) & (pc.field(column) == name)
        return list(runs.filter(same & (pc.field(tell_by) != current))["run_id"].to_pylist())

    for instance in (subject.instance for subject in grid.subjects):
        if stale := find(
            instance.problem, "instance", instance.name, "instance_digest", instance.key
        ):
            log.warning(
                "The content of %s has changed: its %d old rows move to superseded/.",
                instance.name,
                len(stale),
            )
            outdated += stale
    for solver in {variant.solver for group in grid.variants.values() for variant in group}:
        if not (stale := find(solver.problem, "solver", solver.name, "solver_code", solver.code())):
            continue
        if config.changed_code == "keep":
            log.warning(
                "The code of %s has changed since %d rows were stored. They are kept; "
                "the column solver_code tells them from new ones.",
                solver.name,
                len(stale),
            )
        else:
            log.warning(
                "The code of %s has changed: its %d old rows move to superseded/ and are run "
                "again. changed_code=keep would keep them.",
                solver.name,
                len(stale),
            )
            outdated += stale

    statuses = zip(runs["run_id"].to_pylist(), runs["status"].to_pylist(), strict=True)
    finished = {run_id: status in FAILED for run_id, status in statuses}
    if config.retry_failed:
        planned = (cell.run_id(job.seed) for job in grid.jobs() for cell in job.cells)
        outdated += [run_id for run_id in planned if finished.get(run_id)]
    store.supersede(outdated)
    for run_id in outdated:
        finished.pop(run_id, None)
    return finished
