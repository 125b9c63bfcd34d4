"""Finds solvers that did worse than a baseline, for continuous integration."""

import numpy as np
import pandas as pd

from flpbench.analysis.compare import planned_tests
from flpbench.analysis.scores import METRICS, case_scores, instance_scores
from flpbench.core.errors import InputError
from flpbench.core.numerics import OPTIMALITY_TOLERANCE
from flpbench.results.published_runs import is_published

# The tolerances for gaps and hits are in percentage points, and the others are in per cent.
DEFAULT_TOLERANCES = {"gap": 0.1, "hits": 10.0, "time": 25.0, "cost": 0.1}


def regressions(
    runs: pd.DataFrame,
    pairs: list[tuple[str, str]],
    metric: str = "gap_pct",
    alpha: float = 0.05,
    tolerance: float | None = None,
) -> tuple[list[str], list[str]]:
    """Return a sentence on each candidate that is worse than its baseline, and notes on omissions.

    `pairs` holds (baseline, candidate). Each pair is judged on all cases that those two ran,
    whatever other solvers did. A published rival is no candidate.

    The candidate is worse if it fails where the baseline does not, if its mean is worse by more
    than the tolerance, or if it is significantly worse by Wilcoxon's test with Holm's
    correction. The tolerance exists because no test can be significant on a few instances. Times
    get no test, because a machine's drift moves them all together.
    """
    kind, sign = METRICS[metric].kind, METRICS[metric].sign
    allowed = DEFAULT_TOLERANCES[kind] if tolerance is None else tolerance
    tests, rivals = planned_tests(runs, pairs, metric), set(runs.variant[is_published(runs)])
    found, notes = [], []
    for old, new in (pair for pair in pairs if pair[1] not in rivals):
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
        if kind == "gap" and (count := _worse_without_gap(solved, costs, old, new)):
            found.append(f"{new} is worse than {old} in {count} cases whose reference is 0.")
        if solved.empty or (old, new) not in tests:
            continue
        scores, (pair, _) = instance_scores(solved, metric)[0], tests[old, new]
        # Where the baseline never reaches the target, the candidate cannot be slower.
        before, after = scores[np.isfinite(scores[old])].mean()[[old, new]]
        excess = sign * (after - before)
        if kind in ("time", "cost"):
            excess = 100 * (after / max(before, 1e-9) - 1)
        is_significant = kind != "time" and sign * pair.rank_biserial < 0 and pair.p_holm < alpha
        if excess > allowed or is_significant:
            found.append(
                f"{new} is worse than {old}: mean {metric} {after:.4g} "
                f"against {before:.4g} (p = {pair.p_holm:.2g})."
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
