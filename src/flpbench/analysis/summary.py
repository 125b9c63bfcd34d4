"""The results as a table to work with, and their summary."""

import json

import pandas as pd

from flpbench.analysis.like_for_like import common_lines
from flpbench.campaign.storage.folder import ResultsFolder
from flpbench.campaign.storage.labels import with_labels
from flpbench.campaign.storage.rows import FAILED, SOLVED

CELL = ["case", "level", "variant"]


def load_runs(results: ResultsFolder) -> pd.DataFrame:
    """The rows in a fixed order, labelled, with each plain metric as a column of its own."""
    runs = results.runs().to_pandas()
    plain = [
        {
            key: value
            for key, value in json.loads(text).items()
            if not isinstance(value, dict | list) and key != "traceback"
        }
        for text in runs.metrics
    ]
    metrics = pd.DataFrame(plain, index=runs.index)
    runs = with_labels(runs)
    runs = runs.join(
        metrics.rename(columns=lambda name: f"metric_{name}" if name in runs else name)
    )
    order = ["instance", "case", "level", "variant", "seed"]
    return runs.sort_values(order, key=_natural, ignore_index=True)


def in_last_grid(runs: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """The rows that the folder's latest command asked for."""
    if (grid := results.document("grid")) is None:
        return runs
    seeds = grid["seeds"]
    wanted = runs.seed.between(1, seeds) if isinstance(seeds, int) else runs.seed.isin(seeds)
    return with_labels(runs[wanted & runs.cell_id.isin(grid["cells"])])


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """A line per instance, level and solver.

    Gaps and times are of the runs that have a solution.
    """
    solved = runs.status.isin(SOLVED)
    measured = runs.assign(
        failed=runs.status.isin(FAILED),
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
    """A line per problem, level and solver, and notes on what its means leave out.

    The means are over the common instances, each of which counts once. The counts are of all runs.
    """
    keys, (common, notes) = ["problem", "level", "variant"], common_lines(summary)
    counts = summary.groupby(keys)[["runs", "failed", "skipped", "proved"]].sum()
    means = common.groupby(keys)[["best_gap", "mean_gap", "seconds", "cpu_seconds"]].mean()
    instances = common.groupby(keys).size().reindex(counts.index, fill_value=0)
    return counts.assign(instances=instances).join(means).reset_index(), notes


def best_runs(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    solved = runs[runs.status.isin(SOLVED)]
    return solved.loc[solved.groupby(by, sort=False).objective.idxmin()]


def _natural(column: pd.Series) -> pd.Series:
    """Sorts med/500-10 before med/1000-10."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    padded = pd.Series(column.unique(), index=column.unique(), dtype="str")
    return column.map(
        padded.str.replace(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(12), regex=True)
    )
