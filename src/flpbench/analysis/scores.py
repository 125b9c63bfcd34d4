"""Scores each solver on each case and on each instance, by one of the metrics of a comparison."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from flpbench.analysis.anytime import WHY_NO_CURVE, expected_seconds
from flpbench.analysis.like_for_like import NO_GAP, case_title, left_out_note, listed
from flpbench.results.gaps import gaps
from flpbench.results.published_runs import is_published
from flpbench.results.references import CASE
from flpbench.results.rows import FAILED, SOLVED

# Scores that differ by less are equal up to rounding error.
DECIMALS = 7


class Metric(NamedTuple):
    """What a comparison measures. Only for `hits` is a higher score better."""

    title: str
    kind: Literal["gap", "cost", "time", "hits"]

    @property
    def sign(self) -> int:
        """Return the factor that turns a score into one for which lower is better."""
        return -1 if self.kind == "hits" else 1


METRICS = {
    "gap_pct": Metric("gap (%)", "gap"),
    "best_gap_pct": Metric("best gap (%)", "gap"),
    "objective": Metric("cost", "cost"),
    "cpu_seconds": Metric("CPU time (s)", "time"),
    "seconds": Metric("time (s)", "time"),
    "hits": Metric("share of hits (%)", "hits"),
    "seconds_to_best": Metric("time to best (s)", "time"),
    "seconds_to_target": Metric("time to target (s)", "time"),
}


def case_scores(runs: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Return each variant's score over its seeds, with a row for each case.

    A mean is infinite if a run failed. A score is NaN where the variant did not run the case, or
    has no such figure there. The metrics of `analysis.anytime` need its columns.
    """
    runs = runs[runs.status != "skipped"]
    keys = [runs[key] for key in (*CASE, "variant")]
    is_solved, has_failed = runs.status.isin(SOLVED), runs.status.isin(FAILED).groupby(keys).any()
    if metric == "hits":
        scores = 100 * runs.is_hit.groupby(keys).mean()
    elif metric == "seconds_to_target":
        spent = runs.seconds_spent.groupby(keys).sum()
        spent = spent.mask(runs.seconds_spent.isna().groupby(keys).any())
        scores = expected_seconds(spent, runs.has_reached.groupby(keys).sum())
    elif metric == "best_gap_pct":
        costs = runs.objective
        if (published := is_published(runs)).any():
            costs = costs.mask(published, runs.best_cost)
        scores = _gaps_of(costs.where(is_solved), runs).groupby(keys).min()
        scores = scores.mask(~is_solved.groupby(keys).any(), np.inf)
    else:
        values = runs["objective" if metric == "gap_pct" else metric].where(is_solved)
        values = _gaps_of(values, runs) if metric == "gap_pct" else values
        is_unknown = values.isna().groupby(keys).any()
        scores = values.groupby(keys).mean().mask(is_unknown).mask(has_failed, np.inf)
    return scores.unstack("variant")


def instance_scores(runs: pd.DataFrame, metric: str = "gap_pct") -> tuple[pd.DataFrame, list[str]]:
    """Return a score for each instance and variant, and notes on what is left out.

    Seeds, levels and settings of an instance are averaged: they are not independent evidence.
    """
    means, notes = case_scores(runs, metric), []
    if idle := sorted(set(runs.variant) - set(means.columns)):
        notes.append(f"Left out for skipping every instance: {listed(idle)}.")
    rivals = set(runs.variant[is_published(runs)])
    lacking = [name for name in means if means[name].isna().all()]
    if unpublished := [name for name in lacking if name in rivals and metric != "gap_pct"]:
        notes.append(f"Left out: {listed(unpublished)}, whose table has no such figure.")
    untraced = []
    if metric.startswith("seconds_to_") and (untraced := sorted(set(lacking) - rivals)):
        notes.append(f"Left out: {listed(untraced)}, which {WHY_NO_CURVE}.")
    means = means.drop(columns=[*unpublished, *untraced])
    names = runs.drop_duplicates("instance_digest").set_index("instance_digest").instance
    notes = [*left_out_note(_reasons(runs, means, metric), len(means)), *notes]
    means = means.dropna()
    is_infinite = np.isinf(means)
    scores = means.mask(is_infinite).groupby("instance_digest").mean()
    scores = scores.mask(is_infinite.groupby("instance_digest").any(), np.inf)
    return scores.rename(index=names).round(DECIMALS), notes


def _gaps_of(costs: pd.Series, runs: pd.DataFrame) -> pd.Series:
    """Return the gaps to each case's reference, or without one to its least cost."""
    cases = [runs[key] for key in CASE]
    reference = runs.reference.groupby(cases).transform("min")
    return gaps(costs, reference.fillna(costs.groupby(cases).transform("min")))


def _reasons(runs: pd.DataFrame, means: pd.DataFrame, metric: str) -> dict[str, str]:
    """Return why each case that lacks a solver's score does, by the case's title."""
    if (is_lacking := means.isna()[means.isna().any(axis=1)]).empty:
        return {}
    done = runs.loc[runs.status != "skipped", [*CASE, "variant"]].drop_duplicates()
    ran, rivals = set(done.itertuples(index=False)), set(runs.variant[is_published(runs)])
    firsts = runs.drop_duplicates(CASE).set_index(CASE)
    reasons, labels = {}, firsts.get("case", firsts.instance).to_dict()
    for key, flags in zip(is_lacking.index, is_lacking.to_numpy(), strict=True):
        lacking = list(is_lacking.columns[flags])
        absent = [name for name in lacking if (*key, name) not in ran and name not in rivals]
        reason = f"no such figure from {listed(lacking)}"
        if absent:
            reason = f"not run by {listed(absent)}"
        elif METRICS[metric].kind == "gap" and not rivals.issuperset(lacking):
            reason = NO_GAP
        reasons[case_title(labels[key], key[-1])] = reason
    return reasons
