"""Finds solvers that did worse than a baseline, for continuous integration."""

import numpy as np

from flpbench.analysis.compare import Comparison, score_differences, signed_rank_test

# Points of gap, and per cent of time.
DEFAULT_TOLERANCES = {"gap_pct": 0.1, "cpu_seconds": 25.0, "seconds": 25.0}


def regressions(
    comparison: Comparison, pairs: list[tuple[str, str]], tolerance: float | None = None
) -> list[str]:
    """A sentence for each (baseline, candidate) in which the candidate is worse.

    It is worse if it fails where the baseline does not, if its mean is worse by more than the
    tolerance, or if its gap is significantly worse. On a few instances no test can be significant,
    which is why the tolerance exists; times drift together, which is why they get no test.
    """
    from statsmodels.stats.multitest import multipletests

    scores, metric, found = comparison.scores, comparison.metric, []
    allowed = DEFAULT_TOLERANCES[metric] if tolerance is None else tolerance
    differences = [score_differences(scores[new], scores[old]) for old, new in pairs]
    tests = [signed_rank_test(each) for each in differences]
    adjusted = multipletests([p for p, _ in tests], method="holm")[1]
    for (old, new), change, (_, effect), p in zip(pairs, differences, tests, adjusted, strict=True):
        both = np.isfinite(scores[[old, new]]).all(axis=1)
        before, after = scores[old][both].mean(), scores[new][both].mean()
        excess = after - before if metric == "gap_pct" else 100 * (after / max(before, 1e-9) - 1)
        if num_failures := np.isposinf(change).sum():
            found.append(f"{new} fails on {num_failures} instances that {old} solves.")
        elif excess > allowed or (metric == "gap_pct" and effect > 0 and p < comparison.alpha):
            found.append(
                f"{new} is worse than {old}: mean {metric} {after:.4g} "
                f"against {before:.4g} (p = {p:.2g})."
            )
    return found
