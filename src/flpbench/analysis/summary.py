"""Summarises runs, for each instance and solver and over all instances."""

import pandas as pd

from flpbench.analysis.like_for_like import common_lines, listed
from flpbench.results.rows import FAILED, SOLVED, is_late

CELL = ["case", "level", "variant"]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a line of counts, gaps and times for each instance, level and solver.

    Gaps and times are taken from the runs that have a solution.
    """
    solved = runs.status.isin(SOLVED)
    measured = runs.assign(
        failed=runs.status.isin(FAILED),
        late=is_late(runs),
        skipped=runs.status == "skipped",
        proved=runs.status == "optimal",
        **{
            column: runs[column].where(solved)
            for column in ("objective", "gap_pct", "seconds", "cpu_seconds", "certified_gap_pct")
        },
    )
    return measured.groupby(CELL, sort=False, as_index=False).agg(
        problem=("problem", "first"),
        solver=("solver", "first"),
        instance_digest=("instance_digest", "first"),
        settings=("settings", "first"),
        runs=("seed", "size"),
        failed=("failed", "sum"),
        late=("late", "sum"),
        skipped=("skipped", "sum"),
        proved=("proved", "sum"),
        best_objective=("objective", "min"),
        mean_objective=("objective", "mean"),
        best_gap=("gap_pct", "min"),
        mean_gap=("gap_pct", "mean"),
        std_gap=("gap_pct", "std"),
        certified_gap=("certified_gap_pct", "mean"),
        seconds=("seconds", "mean"),
        cpu_seconds=("cpu_seconds", "mean"),
        preparation_seconds=("preparation_seconds", "max"),
        reference=("reference", "first"),
        reference_kind=("reference_kind", "first"),
    )


def overall(summary: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a line for each problem, level and solver, and notes on what the means leave out.

    The means are over the common instances, each of which counts once. The counts cover all runs.
    """
    keys = ["problem", "level", "variant"]
    common, notes = common_lines(summary)
    counts = summary.groupby(keys)[["runs", "failed", "late", "skipped", "proved"]].sum()
    means = common.groupby(keys)[["best_gap", "mean_gap", "seconds", "cpu_seconds"]].mean()
    instances = common.groupby(keys).size().reindex(counts.index, fill_value=0)
    return counts.assign(instances=instances).join(means).reset_index(), notes


def late_note(runs: pd.DataFrame) -> str:
    """Return a sentence on the runs that passed their time limit, or nothing if none did."""
    if (late := runs[is_late(runs)]).empty:
        return ""
    counts = [f"{count:,} of {name}" for name, count in late.variant.value_counts().items()]
    return (
        f"Late runs, which passed their time limit: {listed(counts)}. Only what they found in time "
        f"counts, and {late.objective.isna().sum():,} of them had nothing by then."
    )


def best_runs(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the solved run with the lowest objective in each group of the columns `by`."""
    solved = runs[runs.status.isin(SOLVED)]
    return solved.loc[solved.groupby(by, sort=False).objective.idxmin()]
