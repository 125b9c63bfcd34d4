"""Summarises runs, for each instance and solver and over all instances."""

import pandas as pd

from flpbench.analysis.anytime import expected_seconds
from flpbench.analysis.like_for_like import common_lines, whole_means
from flpbench.core.notices import in_words
from flpbench.results.gaps import gaps
from flpbench.results.published_runs import is_published
from flpbench.results.rows import FAILED, SOLVED, is_late
from flpbench.results.runs import SIZES

CELL = ["case", "level", "variant"]


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    """Return a line of counts, gaps and times for each instance, level and solver.

    Gaps and times are taken from the runs that have a solution. Rows of a `Selection` also give
    hits and times to target, and may be published.
    """
    solved, published = runs.status.isin(SOLVED), is_published(runs)
    measures = ("objective", "gap_pct", "seconds", "cpu_seconds", "certified_gap_pct")
    best = mean = runs.objective.where(solved)
    if published.any():
        best, mean = best.mask(published, runs.best_cost), mean.mask(published, runs.mean_cost)
    measured = runs.assign(
        is_published=published,
        is_run=~published,
        failed=runs.status.isin(FAILED),
        late=is_late(runs),
        skipped=runs.status == "skipped",
        proved=runs.status == "optimal",
        **{column: runs[column].where(solved) for column in measures},
        best_cost=best,
        mean_cost=mean,
        best_gap=gaps(best, runs.reference),
        mean_gap=gaps(mean, runs.reference),
    )
    same = ["problem", "solver", "instance", "instance_digest", "settings", "is_published"]
    same += ["reference", "reference_kind", *(name for name in SIZES if name in runs)]
    cells = measured.groupby(CELL, sort=False)
    summary = cells.agg(
        **{name: (name, "first") for name in same},
        runs=("is_run", "sum"),
        **{name: (name, "sum") for name in ("failed", "late", "skipped", "proved")},
        best_objective=("best_cost", "min"),
        mean_objective=("mean_cost", "mean"),
        best_gap=("best_gap", "min"),
        mean_gap=("mean_gap", "mean"),
        std_gap=("gap_pct", "std"),
        certified_gap=("certified_gap_pct", "mean"),
        seconds=("seconds", "mean"),
        cpu_seconds=("cpu_seconds", "mean"),
        preparation_seconds=("preparation_seconds", "max"),
    )
    return (summary.join(_anytime_lines(runs)) if "has_curve" in runs else summary).reset_index()


def _anytime_lines(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each cell's hits and times. A time that is not known of every run is NaN."""
    tried = runs[(runs.status != "skipped") & ~is_published(runs)]
    cells = tried.assign(has_curve=tried.has_curve.astype(bool)).groupby(CELL, sort=False)
    lines = cells.agg(
        tried=("seed", "size"),
        hits=("is_hit", "sum"),
        reached=("has_reached", "sum"),
        seconds_to_best=("seconds_to_best", "mean"),
        seconds_spent=("seconds_spent", "sum"),
        primal_integral=("primal_integral", "mean"),
        has_curve=("has_curve", "all"),
    )
    lines["seconds_to_target"] = expected_seconds(lines.pop("seconds_spent"), lines.reached)
    times = ["seconds_to_best", "seconds_to_target", "primal_integral"]
    lines[times] = lines[times].where(lines.pop("has_curve"), axis=0)
    return lines


def overall(summary: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return a line for each problem, level and solver, and notes on what the means leave out.

    The means are over the common instances, each of which counts once. The counts cover all runs.
    """
    keys = ["problem", "level", "variant"]
    common, notes = common_lines(summary)
    counts = summary.groupby(keys)[["runs", "failed", "late", "skipped", "proved"]].sum()
    means = whole_means(common, keys, ["best_gap", "mean_gap", "seconds", "cpu_seconds"])
    instances = common.groupby(keys).size().reindex(counts.index, fill_value=0)
    if common.groupby(["problem", "level"]).reference_kind.nunique().gt(1).any():
        kinds = in_words(sorted(common.reference_kind.dropna().unique()))
        notes = [f"The gaps are to references of several kinds: {kinds}.", *notes]
    return counts.assign(instances=instances).join(means).reset_index(), notes


def best_runs(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the solved run with the lowest objective in each group of the columns `by`."""
    solved = runs[runs.status.isin(SOLVED)]
    return solved.loc[solved.groupby(by, sort=False).objective.idxmin()]
