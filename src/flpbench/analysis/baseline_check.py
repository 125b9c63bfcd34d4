"""Finds solvers that did worse than a baseline, for continuous integration."""

import numpy as np
import pandas as pd

from flpbench.analysis.compare import (
    case_scores,
    instance_scores,
    score_differences,
    signed_rank_test,
)
from flpbench.core.errors import InputError
from flpbench.core.numerics import OPTIMALITY_TOLERANCE

# The tolerance for gaps is in percentage points, and those for times are in per cent.
DEFAULT_TOLERANCES = {"gap_pct": 0.1, "cpu_seconds": 25.0, "seconds": 25.0}


def regressions(
    runs: pd.DataFrame,
    pairs: list[tuple[str, str]],
    metric: str = "gap_pct",
    alpha: float = 0.05,
    tolerance: float | None = None,
) -> tuple[list[str], list[str]]:
    """Return a sentence on each candidate that is worse than its baseline, and notes on omissions.

    `pairs` holds (baseline, candidate). Each pair is judged on all cases that those two ran,
    whatever other solvers did.

    The candidate is worse if it fails where the baseline does not, if its mean is worse by more
    than the tolerance, or if its gap is significantly worse by Wilcoxon's test with Holm's
    correction. The tolerance exists because no test can be significant on a few instances. Times
    get no test, because a machine's drift moves them all together.
    """
    from statsmodels.stats.multitest import multipletests

    allowed = DEFAULT_TOLERANCES[metric] if tolerance is None else tolerance
    found, notes, measured = [], [], []
    for old, new in pairs:
        own = runs[runs.variant.isin([old, new])]
        costs = case_scores(own, "objective").reindex(columns=[old, new]).dropna()
        if costs.empty:
            raise InputError(f"{new} and {old} ran no instance with the same settings and level")
        notes += [f"{new} against {old}: {note}" for note in instance_scores(own, metric)[1]]
        failures = costs[np.isinf(costs[new]) & np.isfinite(costs[old])]
        if len(failures):
            count = failures.index.get_level_values("instance_digest").nunique()
            found.append(f"{new} fails on {count} instances that {old} solves.")
            continue
        solved = own.merge(costs[np.isfinite(costs).all(axis=1)].index.to_frame(index=False))
        if metric == "gap_pct" and (count := _worse_without_gap(solved, costs, old, new)):
            found.append(f"{new} is worse than {old} in {count} cases whose reference is 0.")
        if len(solved) and len(scores := instance_scores(solved, metric)[0]):
            measured.append((old, new, scores))

    tests = [
        signed_rank_test(score_differences(each[new], each[old])) for old, new, each in measured
    ]
    adjusted = multipletests([p for p, _ in tests], method="holm")[1] if tests else []
    for (old, new, scores), (_, effect), p in zip(measured, tests, adjusted, strict=True):
        before, after = scores[old].mean(), scores[new].mean()
        excess = after - before if metric == "gap_pct" else 100 * (after / max(before, 1e-9) - 1)
        if excess > allowed or (metric == "gap_pct" and effect > 0 and p < alpha):
            found.append(
                f"{new} is worse than {old}: mean {metric} {after:.4g} "
                f"against {before:.4g} (p = {p:.2g})."
            )
    return found, notes


def _worse_without_gap(solved: pd.DataFrame, costs: pd.DataFrame, old: str, new: str) -> int:
    """Count the cases without a gap in which `new` costs more than `old`.

    No tolerance in per cent applies to a reference of 0, so there any loss counts.
    """
    if solved.empty:
        return 0
    by_case = case_scores(solved, "gap_pct")
    without_gap = costs.loc[by_case.index[by_case[new].isna()]]
    return int((without_gap[new] > without_gap[old] + OPTIMALITY_TOLERANCE).sum())
