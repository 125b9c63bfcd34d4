"""Decides which stored rows still count, and says exactly what becomes of the others."""

import json
import logging
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from flpbench.campaign.grid.layout import Grid, Plan
from flpbench.core.notices import some_of
from flpbench.registry.solvers import EXTERNAL, SolverRef
from flpbench.results import early_stops, same_code
from flpbench.results.rows import FAILED, PROBLEM_REVISION
from flpbench.results.store import Store

log = logging.getLogger(__name__)

# These tell which run a row is, whatever the instance's content was.
_RUN = ["problem", "instance", "solver", "params", "settings", "level", "seed"]
_LOST = "Their solutions are lost"
_LIMITS = ["time_limit", "memory_limit"]
_COLUMNS = [
    *_RUN,
    *_LIMITS,
    "run_id",
    "cell_id",
    "metrics",
    "instance_digest",
    "solver_code",
    "status",
    "cpu_seconds",
    "finished_at",
]


class _Outdated(NamedTuple):
    """Rows with the reason why they no longer count."""

    rows: pd.DataFrame
    reason: str
    # Whether `changed_code=keep` keeps them.
    is_about_code: bool = False


def finished_runs(
    grid: Grid, plan: Plan | None, store: Store, started: float, without_solution: set[str]
) -> dict[str, bool]:
    """Set outdated rows aside, saying why. Return the other run ids, each with whether it failed.

    `rerun` and `retry_failed` apply to the rows from before `started`, in Unix seconds.
    `without_solution` are the ids of the rows whose solution is lost. Without a `plan` it is not
    known which of those a study will ask for, so they stay in the folder until it does.
    """
    runs = store.stored_runs().select(_COLUMNS).to_pandas()
    planned = None if plan is None else _PlannedRuns(grid, plan)
    outdated: set[str] = set()
    candidates = [*_changed_instances(grid, runs, store), *_changed_code(grid, runs, store)]
    lost = runs[runs.run_id.isin(without_solution)]
    repeats = [*_to_repeat(grid, runs[runs.finished_at < started]), _Outdated(lost, _LOST)]
    if planned is not None:
        _warn_of_lost_outside(lost[~planned.includes(lost)])
        candidates += [
            each._replace(rows=each.rows[planned.includes(each.rows)]) for each in repeats
        ]
    for rows, reason, is_about_code in candidates:
        if (rows := rows[~rows.run_id.isin(outdated)]).empty:
            continue
        if is_about_code and grid.config.changed_code == "keep":
            log.warning(
                "%s since %d rows were stored. They are kept, as changed_code=keep asks.",
                reason,
                len(rows),
            )
            continue
        remark = " changed_code=keep would keep them." if is_about_code else ""
        log.warning("%s: %s%s", reason, _fate(rows, planned), remark)
        outdated.update(rows.run_id)
    store.supersede(sorted(outdated))
    kept = runs[~runs.run_id.isin(outdated)]
    for rows, reason, _ in repeats if planned is None else []:
        if num_rows := (is_repeated := kept.run_id.isin(rows.run_id)).sum():
            log.warning(
                "%s: each of %s old rows is run again if the study asks for it, and then moves to "
                "superseded/.",
                reason,
                f"{num_rows:,}",
            )
            kept = kept[~is_repeated]
    return dict(zip(kept.run_id, kept.status.isin(FAILED), strict=True))


class _PlannedRuns:
    """Tells which rows a plan would make again."""

    def __init__(self, grid: Grid, plan: Plan) -> None:
        self._grid, self._plan = grid, plan

    def includes(self, rows: pd.DataFrame) -> pd.Series:
        """Return for each row whether the plan has the same run, on the instance as it is now."""
        if rows.empty:
            return pd.Series(dtype=bool, index=rows.index)
        keys = rows[_RUN].itertuples(index=False, name=None)
        found = pd.Series([key in self._runs for key in keys], index=rows.index)
        seconds = {each.name: each.time_limit or 0.0 for each in self._grid.instances}
        found &= rows.time_limit.fillna(0.0) == rows.instance.map(seconds)
        found &= rows.memory_limit.fillna(0.0) == (self._grid.config.memory_limit or 0.0)
        stops, stop_at = early_stops.early_stops(rows), self._grid.config.stop_at
        found &= stops.stop_at.isna() if stop_at is None else stops.stop_at == stop_at
        # Only a study that chooses its runs as it goes cuts any off.
        return found & stops.cutoff_seconds.isna()

    @cached_property
    def _runs(self) -> set[tuple[Any, ...]]:
        return {
            (
                job.instance.problem.name,
                job.instance.name,
                job.variant.solver.title,
                job.variant.described,
                cell.case.described,
                cell.case.uncertainty.level,
                job.seed,
            )
            for job in self._plan()
            for cell in job.cells
        }


def _fate(rows: pd.DataFrame, planned: _PlannedRuns | None) -> str:
    """Return sentences on which of the outdated rows are run again, and which are not."""
    hours = rows.cpu_seconds.sum() / 3600
    moved = f"{len(rows):,} old rows, which took {hours:,.3f} CPU hours, move to superseded/"
    if planned is None:
        return f"{moved}. The study runs again those that it asks for."
    is_planned = planned.includes(rows)
    again, aside = rows[is_planned], rows[~is_planned]
    if aside.empty:
        return f"{moved} and are run again."
    outside = f"are outside this command's grid, so they are only set aside ({_named(aside)})."
    if again.empty:
        return f"{moved}. They {outside}"
    repeated = f"{len(again):,} are run again ({_named(again)})"
    return f"{moved}. Of these, {repeated}; {len(aside):,} {outside}"


def _named(rows: pd.DataFrame) -> str:
    """Return the rows' solvers, instances and seeds in words."""
    seeds = sorted(rows.seed.unique())
    is_range = len(seeds) > 2 and seeds[-1] - seeds[0] + 1 == len(seeds)
    shown = ", ".join(map(str, seeds[:8])) + (", …" if len(seeds) > 8 else "")
    return (
        f"{some_of(list(rows.solver.unique()))} on {some_of(list(rows.instance.unique()))}, "
        f"seed{'s' * (len(seeds) > 1)} {f'{seeds[0]} to {seeds[-1]}' if is_range else shown}"
    )


def _changed_instances(grid: Grid, runs: pd.DataFrame, store: Store) -> Iterator[_Outdated]:
    """Yield the rows of each of the grid's instances that were made on other content."""
    present = {(instance.problem.name, instance.name): instance for instance in grid.instances}
    for (problem, name, key), rows in runs.groupby(["problem", "instance", "instance_digest"]):
        if (instance := present.get((problem, name))) is not None and instance.key != key:
            reason = f"The content of {name} has changed"
            is_released = "data_key" not in store.document(f"instances/{key}", {})
            if is_released and instance.own_key != instance.data_key:
                reason += ", or an earlier release ran it on another kind of processor"
            yield _Outdated(rows, reason)


def _changed_code(grid: Grid, runs: pd.DataFrame, store: Store) -> Iterator[_Outdated]:
    """Yield the rows of other revisions of the grid's solvers, and of its cases' rules."""
    for solver in dict.fromkeys(variant.solver for variant in grid.all_variants):
        rows = _rows_of_other_code(solver, runs, store)
        yield _Outdated(rows, f"The code of {solver.title} has changed", is_about_code=True)
    revised = [case for each in grid.instances for case in each.cases if case.revision > 1]
    for problem in dict.fromkeys(case.problem.name for case in revised):
        present = {
            (case.instance_key, case.described, case.uncertainty.level): case.revision
            for case in revised
            if case.problem.name == problem
        }
        cases = runs[["instance_digest", "settings", "level"]].itertuples(index=False, name=None)
        metrics = store.stored_runs()["metrics"].to_pylist()
        is_older = [
            case in present and json.loads(text).get(PROBLEM_REVISION, 1) != present[case]
            for case, text in zip(cases, metrics, strict=True)
        ]
        reason = f"The evaluation of {problem} under these settings has been corrected"
        yield _Outdated(runs.loc[is_older], reason, is_about_code=True)


def _to_repeat(grid: Grid, earlier: pd.DataFrame) -> Iterator[_Outdated]:
    """Yield the rows that `rerun` and `retry_failed` ask for."""
    config = grid.config
    if config.rerun:
        rows = earlier[earlier.solver.isin(config.rerun) | ("all" in config.rerun)]
        yield _Outdated(rows, f"rerun={','.join(config.rerun)}")
    if config.retry_failed:
        yield _Outdated(earlier[earlier.status.isin(FAILED)], "retry_failed=true")


def _warn_of_lost_outside(rows: pd.DataFrame) -> None:
    if len(rows):
        log.warning(
            "The solutions of %s rows outside this command's grid are lost (%s). The rows stay, "
            "and a command that includes them runs them again.",
            f"{len(rows):,}",
            _named(rows),
        )


def _rows_of_other_code(solver: SolverRef, runs: pd.DataFrame, store: Store) -> pd.DataFrame:
    """Return a solver's rows that other code made. A release's hash of this code is no other."""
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
