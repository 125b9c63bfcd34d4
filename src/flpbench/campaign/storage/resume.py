"""Decides which stored rows still count."""

import json
import logging

import pandas as pd

from flpbench.campaign.grid.layout import Grid
from flpbench.campaign.storage import same_code
from flpbench.campaign.storage.rows import FAILED
from flpbench.campaign.storage.store import Store
from flpbench.registry.solvers import EXTERNAL, SolverRef

log = logging.getLogger(__name__)

_COLUMNS = [
    "run_id",
    "problem",
    "instance",
    "instance_digest",
    "solver",
    "solver_code",
    "params",
    "status",
    "cpu_seconds",
    "finished_at",
]


def finished_runs(grid: Grid, store: Store, started: float) -> dict[str, bool]:
    """Set outdated rows aside, saying why. Returns the other run ids, each with whether it failed.

    `rerun` and `retry_failed` apply to the rows from before `started`, in Unix seconds.
    """
    config, runs = grid.config, store.stored_runs().select(_COLUMNS).to_pandas()
    outdated: set[str] = set()

    def set_aside(rows: pd.DataFrame, reason: str, remark: str = "") -> None:
        if len(rows := rows[~rows.run_id.isin(outdated)]):
            log.warning(
                "%s: %s old rows, which took %s CPU hours, "
                "move to superseded/ and are run again.%s",
                reason,
                f"{len(rows):,}",
                f"{rows.cpu_seconds.sum() / 3600:,.3f}",
                remark,
            )
            outdated.update(rows.run_id)

    present = {(instance.problem.name, instance.name): instance.key for instance in grid.instances}
    for (problem, name, key), rows in runs.groupby(["problem", "instance", "instance_digest"]):
        if present.get((problem, name), key) != key:
            set_aside(rows, f"The content of {name} has changed")
    for solver in dict.fromkeys(variant.solver for variant in grid.all_variants):
        stale = _rows_of_other_code(solver, runs, store)
        if config.changed_code == "rerun":
            set_aside(
                stale,
                f"The code of {solver.title} has changed",
                " changed_code=keep would keep them.",
            )
        elif len(stale):
            log.warning(
                "The code of %s has changed since %d rows were stored. They are kept; "
                "the column solver_code tells them from new ones.",
                solver.title,
                len(stale),
            )
    if config.rerun or config.retry_failed:
        planned = {cell.run_id(job.seed) for job in grid.jobs() for cell in job.cells}
        earlier = runs[runs.run_id.isin(planned) & (runs.finished_at < started)]
        wanted = earlier.solver.isin(config.rerun) | ("all" in config.rerun)
        set_aside(earlier[wanted], f"rerun={','.join(config.rerun)}")
        if config.retry_failed:
            set_aside(earlier[earlier.status.isin(FAILED)], "retry_failed=true")
    store.supersede(sorted(outdated))
    kept = runs[~runs.run_id.isin(outdated)]
    return dict(zip(kept.run_id, kept.status.isin(FAILED), strict=True))


def _rows_of_other_code(solver: SolverRef, runs: pd.DataFrame, store: Store) -> pd.DataFrame:
    """Rows that format 1 stored for the same code are not among them."""
    rows = runs[(runs.problem == solver.problem.name) & (runs.solver == solver.title)]
    own = [text for text in rows.params.unique() if solver.has_made(json.loads(text))]
    rows = rows[rows.params.isin(own) & (rows.solver_code != solver.code())]
    noted = store.document(same_code.DOCUMENT, {})
    released = next(filter(solver.was_released_as, rows.solver_code.unique()), None)
    # Once noted, an old hash stands for that code alone, so that the next change is seen.
    if released is not None and solver.identity not in noted:
        note = {"stored": released, "present": solver.code()}
        store.save(same_code.DOCUMENT, noted | {solver.identity: note})
        if solver.name == EXTERNAL:
            log.warning(
                "%d rows of %s were stored before executables were watched. They are kept; "
                "if it has changed since, say rerun=[%s].",
                (rows.solver_code == released).sum(),
                solver.title,
                solver.title,
            )
    return rows[rows.solver_code != same_code.stored_codes(store).get(solver.code())]
