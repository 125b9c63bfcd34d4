"""The tables of a campaign's results, for the terminal and the report alike."""

from dataclasses import replace

import pandas as pd

from flpbench.analysis import intervals
from flpbench.analysis.summary import CELL, best_runs, overall
from flpbench.core.notices import in_words
from flpbench.reporting.solver_notes import solvers_starting_from, solvers_used
from flpbench.reporting.statistics_tables import interval_columns
from flpbench.reporting.tables import Column, Table
from flpbench.results.rows import SOLVED, is_late
from flpbench.results.runs import DERIVED
from flpbench.results.schemas import RUNS

# The number formats of gaps and of times.
GAP = "z.3f"
SECONDS = ".3f"

_INSTANCE = Column("case", "Instance")
_LEVEL = Column("level", "Level", "g")
_SOLVER = Column("variant", "Solver")
_COUNTS = [
    Column("runs", "Runs", "d"),
    Column("failed", "Failed", "d"),
    Column("late", "Late", "d"),
    Column("skipped", "Skipped", ".0f"),
    Column("proved", "Proved", ".0f"),
]
_GAPS = [Column("best_gap", "Best gap (%)", GAP), Column("mean_gap", "Mean gap (%)", GAP)]


def summary_table(summary: pd.DataFrame, brief: bool = False) -> Table:
    """Return the table with a line for each instance, level and solver.

    `brief` leaves out some columns, to suit a terminal.
    """
    columns = [_INSTANCE, _LEVEL, _SOLVER, *_COUNTS]
    if not brief or summary.best_gap.isna().any():
        columns.append(Column("best_objective", "Best cost", "cost"))
    columns += [
        *_GAPS,
        Column("std_gap", "SD (%)", GAP),
        Column("seconds", "Time (s)", SECONDS),
    ]
    kinds = summary.reference_kind.dropna().unique()
    in_caption = brief and len(kinds) == 1
    if not in_caption:
        columns.append(Column("reference_kind", "Gap to"))
    if not brief:
        columns += [
            Column("published_gap", "Published best gap (%)", GAP),
            Column("published_by", "Published as"),
        ]
    gap = f"Gap to the {kinds[0]}" if in_caption else "Gap"
    caption = f"{gap} and mean time per instance and solver, over the runs that have a solution"
    caption += _preparation_note(summary)
    return Table.of("summary", caption, _without_constants(summary), columns)


def overall_table(summary: pd.DataFrame) -> Table:
    """Return the table with a line for each level and solver, over their common instances."""
    frame, notes = overall(summary)
    columns = [
        *([Column("problem", "Problem")] if frame.problem.nunique() > 1 else []),
        _LEVEL,
        _SOLVER,
        Column("instances", "Common instances", "d"),
        *_COUNTS,
        *_GAPS,
        Column("seconds", "Time (s)", SECONDS),
    ]
    caption = " ".join(["Means over the instances that all solvers solved.", *notes]).rstrip(".")
    caption += _preparation_note(summary)
    return Table.of("overall", caption, _without_constants(frame), columns)


def mean_table(means: pd.DataFrame) -> Table:
    """Return the table of the mean gaps with their intervals, from `family_means`."""
    columns = [
        Column("family", "Family"),
        _LEVEL,
        _SOLVER,
        Column("reference_kind", "Gap to"),
        Column("instances", "Instances", "d"),
        _GAPS[1],
        *interval_columns(GAP),
        Column("seconds", "Time (s)", SECONDS),
    ]
    caption = "Mean gaps by family and level, over the instances that all solvers solved"
    table = Table.of("means", caption, _without_constants(means), columns)
    return replace(table, notes=[intervals.METHOD])


def failure_table(runs: pd.DataFrame) -> Table:
    """Return the table of the runs that have no solution or have an error message."""
    unusual = runs[~runs.status.isin(SOLVED) | runs.error.notna()]
    frame = unusual.groupby([*CELL, "status"], sort=False, as_index=False).agg(
        runs=("seed", "size"), seed=("seed", "first"), error=("error", "first")
    )
    columns = [
        _INSTANCE,
        _LEVEL,
        _SOLVER,
        Column("status", "Status"),
        _COUNTS[0],
        Column("seed", "First seed", "d"),
        Column("error", "Its message"),
    ]
    return Table.of(
        "failures",
        "Runs that failed, were skipped, were late or were killed"
        if is_late(runs).any()
        else "Runs that failed, were skipped or were killed",
        _without_constants(frame),
        columns,
    )


def record_table(records: pd.DataFrame) -> Table:
    """Return the table of the new records that `find_records` has found."""
    columns = [
        _INSTANCE,
        _LEVEL,
        _SOLVER,
        Column("seed", "Seed", "d"),
        Column("objective", "New best", "cost"),
        Column("best_known", "Best known", "cost"),
        Column("gap_pct", "Gap (%)", GAP),
    ]
    caption = "New records; records/ in the results folder has their solutions"
    if (records.reference_kind == "optimum").any():
        caption += ". Some beat a value that is listed as proven: check that the models agree"
    return Table.of("records", caption, _without_constants(records), columns)


def best_solution_table(runs: pd.DataFrame) -> Table:
    """Return the table of each solver's best run on each case, with its numeric metrics."""
    best = best_runs(runs, CELL)
    metrics = [
        name
        for name in best
        if name not in (*RUNS.names, *CELL, *DERIVED) and pd.api.types.is_numeric_dtype(best[name])
    ]
    columns = [
        _INSTANCE,
        _LEVEL,
        _SOLVER,
        Column("seed", "Seed", "d"),
        Column("objective", "Objective", "cost"),
        Column("bound", "Bound", "cost"),
    ]
    columns += [Column(name, name, "cost") for name in metrics[:12]]
    return Table.of("best_solutions", "The best runs", _without_constants(best), columns)


def _preparation_note(summary: pd.DataFrame) -> str:
    """Return the end of a caption that says which preparation the times leave out, if any."""
    if summary.preparation_seconds.isna().all():
        return ""
    note = (
        ". Times leave out the preparation that all solvers share, "
        f"up to {summary.preparation_seconds.max():.2g} s a case"
    )
    starts = {
        (each.problem, each.starts_from) for each in solvers_used(summary) if each.starts_from
    }
    for problem, preparation in sorted(starts):
        names = sorted(solvers_starting_from(problem, preparation), reverse=True)
        verb = "starts" if len(names) == 1 else "start"
        note += f": {preparation}, from which {in_words(names)} {verb}"
    return note


def _without_constants(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame without the level and the optional counts where they are 0 throughout."""
    return frame.drop(
        columns=[
            name
            for name in ("level", "late", "skipped", "proved")
            if name in frame and not frame[name].any()
        ]
    )
