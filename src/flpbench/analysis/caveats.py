"""Writes the sentences that a reader should see before trusting a comparison or a table."""

import numpy as np
import pandas as pd

from flpbench.analysis.anytime import WHY_NO_CURVE
from flpbench.analysis.like_for_like import listed
from flpbench.analysis.scores import METRICS
from flpbench.core.notices import some_of
from flpbench.results.early_stops import cases_with_several_targets, early_stops
from flpbench.results.published_runs import is_published, without_means
from flpbench.results.references import CASE
from flpbench.results.rows import SOLVED, is_late


def comparison_caveats(rows: pd.DataFrame, metric: str, scores: pd.DataFrame) -> list[str]:
    """Return what makes the scores of these rows hard to compare."""
    rows = rows[rows.variant.isin(scores.columns)]
    runs = rows[~is_published(rows)]
    found = [*unlike_conditions(runs), *late_note(runs)]
    if metric == "best_gap_pct":
        found += unequal_seeds(runs)
    if metric.startswith("seconds_to_"):
        found += untraced_notes(runs)
    if rivals := list(rows.variant[is_published(rows)].unique()):
        found.append(f"The figures of {listed(rivals)} are as published, and were not checked.")
    if METRICS[metric].kind in ("gap", "cost") and metric != "best_gap_pct":
        found += best_against_means(rows)
    if METRICS[metric].kind in ("gap", "hits"):
        found += without_references(rows)
    if np.isinf(scores.to_numpy()).any():
        found.append(
            "A solver that never reaches the target on an instance ranks last on that instance."
            if metric == "seconds_to_target"
            else "A solver with a failed run on an instance ranks last on that instance."
        )
    return found


def unlike_conditions(runs: pd.DataFrame) -> list[str]:
    """Return a sentence on each of the processors, limits and targets in which the runs differ."""
    found = []
    if len(models := runs.cpu_model.dropna().unique()) > 1:
        found.append(
            f"The runs come from different CPUs ({'; '.join(models)}): times, "
            "and gaps under a time limit, are not comparable."
        )
    stops, cases = early_stops(runs), [runs[key] for key in CASE]
    for column in (runs.time_limit, runs.memory_limit, stops.stop_at, stops.cutoff_seconds):
        # A limit may differ between instances, as long as all solvers have it.
        is_mixed = column.fillna(-1.0).groupby(cases).transform("nunique") > 1
        if is_mixed.any():
            values = [
                "none" if pd.isna(each) else f"{each:g}" for each in column[is_mixed].unique()
            ]
            found.append(
                f"Runs on the same instance have different values of {column.name} "
                f"({listed(values)})."
            )
    if names := cases_with_several_targets(runs):
        found.append(f"The runs on {some_of(names)} had different references, and so targets.")
    return found


def late_note(runs: pd.DataFrame) -> list[str]:
    """Return a sentence on the runs that passed their time limit, if any did."""
    if (late := runs[is_late(runs)]).empty:
        return []
    counts = [f"{count:,} of {name}" for name, count in late.variant.value_counts().items()]
    return [
        f"Late runs, which passed their time limit: {listed(counts)}. Only what they found in time "
        f"counts, and {late.objective.isna().sum():,} of them had nothing by then."
    ]


def seed_counts(runs: pd.DataFrame) -> dict[str, list[str]]:
    """Return the variants by their number of seeds on a case, which is text such as `2 to 5`."""
    counts = runs.groupby(["variant", "case", "level"], sort=False).size()
    found: dict[str, list[str]] = {}
    for name, least, most in counts.groupby("variant").agg(["min", "max"]).itertuples():
        found.setdefault(f"{least}" if least == most else f"{least} to {most}", []).append(name)
    return found


def unequal_seeds(runs: pd.DataFrame) -> list[str]:
    """Return a sentence on the solvers' numbers of seeds, if they differ on any case."""
    counts = runs.groupby(["case", "level", "variant"]).size()
    if (counts.groupby(["case", "level"]).nunique() <= 1).all():
        return []
    had = [f"{count} for {listed(names)}" for count, names in seed_counts(runs).items()]
    return [
        f"The numbers of seeds are unequal ({'; '.join(had)}), and more seeds favour a best gap."
    ]


def best_against_means(rows: pd.DataFrame) -> list[str]:
    """Return a sentence on the rivals whose best costs stand in for means that they lack."""
    if not (names := sorted(without_means(rows))):
        return []
    return [
        f"Only best costs are known of {listed(names)}. Its tests are of best against best, but "
        "the ranks hold its best against the others' means, which favours it; the metric "
        "best_gap_pct ranks like with like."
    ]


def without_references(rows: pd.DataFrame) -> list[str]:
    """Return a sentence on what gaps are where some cases have no reference."""
    if rows.reference.notna().all():
        return []
    return ["Without a reference, a test's gaps are to the least cost of the solvers in it."]


def untraced_notes(runs: pd.DataFrame) -> list[str]:
    """Return sentences on the solvers whose incumbents are known only at the end, or not at all."""
    solved = runs[runs.status.isin(SOLVED)]
    has_curve, has_record = solved.has_curve.astype(bool), solved.has_record.astype(bool)
    ever_recorded = has_record.groupby(solved.variant).transform("any")
    notes = []
    if silent := sorted(set(solved.variant[has_curve & ~ever_recorded])):
        notes.append(
            f"{listed(silent)} recorded no incumbents, so a run's solution counts as found at its "
            "end."
        )
    if blind := sorted(set(solved.variant[~has_curve])):
        notes.append(
            f"Left out of curves and times above level 0: {listed(blind)}, which {WHY_NO_CURVE}."
        )
    return notes
