"""Compares solvers over instances (Demšar 2006; Benavoli, Corani & Mangili 2016).

A solver's score on an instance is its mean over seeds, settings and levels. With
three or more solvers, Friedman's test asks whether their ranks on the instances differ. Each pair
of solvers also gets Wilcoxon's signed-rank test. Let d_i be the first solver's score less the
second's on instance i, without the zeros, and R_i the rank of |d_i|:

    rank-biserial correlation r = Σ sign(d_i) R_i / Σ R_i

Holm's correction adjusts the m pairs' p-values, sorted as p_1 ≤ … ≤ p_m:

    adjusted p_k = min(1, max over j ≤ k of (m − j + 1) p_j)

Planned pairs, such as those of a baseline, were asked about before the ranks were known. They are
corrected among themselves, need no Friedman test, and each uses all cases that its two solvers ran.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from flpbench.analysis.caveats import comparison_caveats
from flpbench.analysis.intervals import mean_interval
from flpbench.analysis.scores import DECIMALS, METRICS, instance_scores
from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.results.published_runs import without_means

MAX_VARIANTS = 100
# On more instances than this, Wilcoxon's p comes from the normal distribution.
MAX_EXACT = 50


@dataclass(frozen=True)
class Pair:
    """The test of two solvers. Wins are those of `first`, and differences are its excess."""

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    median_difference: float | None
    rank_biserial: float
    p: float
    p_holm: float
    is_planned: bool = False
    # A rival that published no means is tested with the best costs of both.
    is_by_best: bool = False

    def starting_with(self, name: str) -> "Pair":
        """Return the same test, with this solver as the first."""
        if name == self.first:
            return self
        median = self.median_difference
        return replace(
            self,
            first=self.second,
            second=self.first,
            wins=self.losses,
            losses=self.wins,
            median_difference=median and -median,
            rank_biserial=-self.rank_biserial or 0.0,
        )


@dataclass(frozen=True)
class Comparison:
    """Solvers' mean ranks over instances, with Friedman's test and a test of each pair."""

    metric: str
    alpha: float
    # A row for each instance and a column for each variant. A failed run makes a score infinite.
    scores: pd.DataFrame
    mean_ranks: pd.Series
    friedman_p: float | None
    pairs: list[Pair]
    warnings: list[str]

    def differ(self, pair: Pair) -> bool:
        """Return whether the pair's test is significant, and Friedman's too if it needs that."""
        return pair.p_holm < self.alpha and (
            pair.is_planned or self.friedman_p is None or self.friedman_p < self.alpha
        )

    def summary(self) -> pd.DataFrame:
        """Return each solver's `mean_rank`, and its `mean` score from `low` to `high`."""
        scores = self.scores[self.mean_ranks.index]
        low, high = zip(*(mean_interval(scores[name].to_numpy()) for name in scores), strict=True)
        return pd.DataFrame(
            {
                "solver": list(scores),
                "mean_rank": self.mean_ranks.to_numpy(),
                "mean": scores.mean().to_numpy(),
                "low": low,
                "high": high,
            }
        )

    def cliques(self) -> list[tuple[int, int]]:
        """Return the longest stretches of the ranking within which no two variants differ.

        Each stretch is given by its first and last position in `mean_ranks`.
        """
        names = list(self.mean_ranks.index)
        apart = {frozenset((pair.first, pair.second)) for pair in self.pairs if self.differ(pair)}
        found: list[tuple[int, int]] = []
        for first in range(len(names)):
            last = first
            while last + 1 < len(names) and not any(
                frozenset((name, names[last + 1])) in apart for name in names[first : last + 1]
            ):
                last += 1
            if last > first and (not found or last > found[-1][1]):
                found.append((first, last))
        return found


class _Scores(NamedTuple):
    """A table that has two solvers' scores, which may be best gaps in the place of the metric's."""

    table: pd.DataFrame
    first: str
    second: str
    is_by_best: bool = False


def compare(
    runs: pd.DataFrame,
    metric: str = "gap_pct",
    alpha: float = 0.05,
    planned: Sequence[tuple[str, str]] = (),
) -> Comparison:
    """Rank the solvers on each instance, and test all pairs with Holm's correction."""
    from scipy import stats

    _require_count(runs[runs.status != "skipped"].variant.nunique())
    if not 0 < alpha < 1:
        raise InputError(f"alpha={alpha}: it must lie between 0 and 1")
    scores, left_out = instance_scores(runs, metric)
    _require_count(scores.shape[1], left_out)
    if scores.empty:
        cause = (
            "there is no instance that all solvers ran with the same content, settings and level"
        )
        raise InputError(". ".join([cause, *left_out]))
    ranks = (METRICS[metric].sign * scores).rank(axis=1)
    mean_ranks = ranks.mean().sort_values(kind="stable")
    friedman_p = None
    if len(mean_ranks) > 2:
        all_tied = (ranks.nunique(axis=1) == 1).all()
        friedman_p = 1.0 if all_tied else float(stats.friedmanchisquare(*ranks.to_numpy().T).pvalue)

    rivals = without_means(runs) if metric == "gap_pct" else set()
    best = instance_scores(runs, "best_gap_pct")[0] if rivals else scores
    tables = [
        _Scores(best, *names, True)
        if rivals & set(names) and set(names) <= set(best)
        else _Scores(scores, *names)
        for names in combinations(mean_ranks.index, 2)
    ]
    pairs = _corrected(tables, metric)
    tests = planned_tests(runs, planned, metric)
    asked = {frozenset(names): pair for names, (pair, _) in tests.items()}
    pairs = [
        asked.get(frozenset((pair.first, pair.second)), pair).starting_with(pair.first)
        for pair in pairs
    ]
    pairs.sort(key=lambda pair: not pair.is_planned)
    warnings = [*comparison_caveats(runs, metric, scores), *left_out]
    num_instances = max((len(own) for _, own in tests.values()), default=len(scores))
    # On n instances the least two-sided p is 2^(1 − n), which Holm multiplies by the pairs.
    if len(tests or pairs) * 2.0 ** (1 - num_instances) >= alpha:
        warnings.append(
            f"With {num_instances} instances no difference can be significant at α = {alpha:g}."
        )
    return Comparison(metric, alpha, scores, mean_ranks, friedman_p, pairs, warnings)


def planned_tests(
    runs: pd.DataFrame, planned: Sequence[tuple[str, str]], metric: str
) -> dict[tuple[str, str], tuple[Pair, pd.DataFrame]]:
    """Return the test of each planned pair that shares a case, with the scores that it rests on."""
    rivals = without_means(runs) if metric == "gap_pct" else set()
    shared = {}
    for names in planned:
        is_by_best = bool(rivals & set(names))
        own = runs[runs.variant.isin(names)]
        scores = instance_scores(own, "best_gap_pct" if is_by_best else metric)[0]
        if scores.shape[1] == 2 and len(scores):
            shared[names] = _Scores(scores, *names, is_by_best)
    pairs = _corrected(list(shared.values()), metric)
    return {
        names: (replace(pair, is_planned=True), own.table)
        for (names, own), pair in zip(shared.items(), pairs, strict=True)
    }


def _require_count(count: int, notes: Sequence[str] = ()) -> None:
    if not 2 <= count <= MAX_VARIANTS:
        cause = f"a comparison needs from 2 to {MAX_VARIANTS} solvers or settings; found {count}"
        raise InputError(". ".join([cause, *notes]))


def _corrected(tables: Sequence[_Scores], metric: str) -> list[Pair]:
    """Return the test of each pair of solvers, corrected over all these pairs."""
    from statsmodels.stats.multitest import multipletests

    differences = [score_differences(e.table[e.first], e.table[e.second]) for e in tables]
    tests = [signed_rank_test(each) for each in differences]
    adjusted = multipletests([p for p, _ in tests], method="holm")[1] if tests else []
    sign = METRICS[metric].sign
    return [
        Pair(
            first=each.first,
            second=each.second,
            wins=int((sign * d < 0).sum()),
            ties=int((d == 0).sum()),
            losses=int((sign * d > 0).sum()),
            median_difference=_finite_median(d),
            rank_biserial=effect,
            p=p,
            p_holm=float(holm),
            is_by_best=each.is_by_best,
        )
        for each, d, (p, effect), holm in zip(tables, differences, tests, adjusted, strict=True)
    ]


def score_differences(first: pd.Series, second: pd.Series) -> Floats:
    """Return `first` less `second` for each instance. Two failures count as a tie."""
    with np.errstate(invalid="ignore"):
        differences = first.to_numpy(dtype=float) - second.to_numpy(dtype=float)
    return np.where(np.isnan(differences), 0.0, differences).round(DECIMALS)


def signed_rank_test(differences: Floats) -> tuple[float, float]:
    """Return Wilcoxon's two-sided p-value and the rank-biserial correlation, ignoring ties."""
    from scipy import stats

    nonzero = differences[differences != 0]
    if len(nonzero) == 0:
        return 1.0, 0.0
    signed = np.sign(nonzero) * stats.rankdata(np.abs(nonzero))
    effect = float(signed.sum() / np.abs(signed).sum())
    if len(signed) > MAX_EXACT:
        # This is SciPy's normal approximation, without the milliseconds that its call costs.
        return math.erfc(abs(signed.sum()) / math.sqrt(2 * (signed**2).sum())), effect
    return float(stats.wilcoxon(signed).pvalue), effect


def _finite_median(differences: Floats) -> float | None:
    """Return the median, in which failures count too, or None if they decide it."""
    with np.errstate(invalid="ignore"):
        median = float(np.median(differences))
    return median if np.isfinite(median) else None
