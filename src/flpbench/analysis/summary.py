"""The results as a table to work with, and their summary."""

import pandas as pd

from flpbench.analysis.like_for_like import common_lines, listed
from flpbench.campaign.storage.folder import ResultsFolder
from flpbench.campaign.storage.labels import with_labels
from flpbench.campaign.storage.metrics import parse_metrics, plain_metrics
from flpbench.campaign.storage.rows import FAILED, SOLVED, is_late

CELL = ["case", "level", "variant"]


def load_runs(results: ResultsFolder) -> pd.DataFrame:
    """The rows in a fixed order, labelled, with each plain metric as a column of its own."""
    runs = results.runs().to_pandas()
    plain = [plain_metrics(parse_metrics(text)) for text in runs.metrics]
    metrics, runs = pd.DataFrame(plain, index=runs.index), with_labels(runs)
    taken = {*runs, *metrics}
    runs = runs.join(
        metrics.rename(columns={name: _free_name(name, taken) for name in metrics if name in runs})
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
    """A line per problem, level and solver, and notes on what its means leave out.

    The means are over the common instances, each of which counts once. The counts are of all runs.
    """
    keys, (common, notes) = ["problem", "level", "variant"], common_lines(summary)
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
    solved = runs[runs.status.isin(SOLVED)]
    return solved.loc[solved.groupby(by, sort=False).objective.idxmin()]


def _free_name(metric: str, taken: set[str]) -> str:
    """Return the column for a metric whose own name is that of a row's column."""
    name = f"metric_{metric}"
    return _free_name(name, taken) if name in taken else name


def _natural(column: pd.Series) -> pd.Series:
    """Sorts med/500-10 before med/1000-10."""
    if pd.api.types.is_numeric_dtype(column):
        return column
    padded = pd.Series(column.unique(), index=column.unique(), dtype="str")
    return column.map(
        padded.str.replace(r"(?<![\d.])\d+", lambda digits: digits[0].zfill(12), regex=True)
    )
