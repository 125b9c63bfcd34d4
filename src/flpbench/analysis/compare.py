"""Compares solvers over instances (Demšar 2006; Benavoli, Corani & Mangili 2016).

A solver's score on an instance is its mean over seeds, settings and levels. Lower is better. With
three or more solvers, Friedman's test asks whether their ranks on the instances differ. Each pair
of solvers also gets Wilcoxon's signed-rank test. Let d_i be the first solver's score less the
second's on instance i, without the zeros, and R_i the rank of |d_i|:

    rank-biserial correlation r = Σ sign(d_i) R_i / Σ R_i

Holm's correction adjusts the m pairs' p-values, sorted as p_1 ≤ … ≤ p_m:

    adjusted p_k = min(1, max over j ≤ k of (m − j + 1) p_j)
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from flpbench.analysis.like_for_like import NO_GAP, case_title, left_out_note, listed
from flpbench.analysis.summary import late_note
from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.core.notices import some_of
from flpbench.results.early_stops import cases_with_several_targets, early_stops
from flpbench.results.gaps import gaps
from flpbench.results.references import CASE
from flpbench.results.rows import FAILED, SOLVED

METRICS = ("gap_pct", "objective", "cpu_seconds", "seconds")
MAX_VARIANTS = 100
# Scores that differ by less are equal up to rounding error.
DECIMALS = 7


@dataclass(frozen=True)
class Pair:
    """The test of two solvers. Wins and negative differences favour `first`."""

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    median_difference: float | None
    rank_biserial: float
    p: float
    p_holm: float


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
        """Return whether the pair's test is significant, and Friedman's too if there is one."""
        return pair.p_holm < self.alpha and (
            self.friedman_p is None or self.friedman_p < self.alpha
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


def case_scores(runs: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Return each variant's mean of the metric over the seeds, with a row for each case.

    The score is infinite if a run failed. It is NaN where the variant did not run the case, or has
    no gap there.
    """
    runs = runs[runs.status != "skipped"]
    values = runs[metric if metric != "gap_pct" else "objective"].where(runs.status.isin(SOLVED))
    if metric == "gap_pct":
        cases = [runs[key] for key in CASE]
        reference = runs.reference.groupby(cases).transform("min")
        values = gaps(values, reference.fillna(values.groupby(cases).transform("min")))
    keys = [runs[key] for key in (*CASE, "variant")]
    failed = runs.status.isin(FAILED).groupby(keys).any()
    return values.groupby(keys).mean().mask(failed, np.inf).unstack("variant")


def instance_scores(runs: pd.DataFrame, metric: str = "gap_pct") -> tuple[pd.DataFrame, list[str]]:
    """Return a score for each instance and variant, and notes on the cases left out.

    Seeds, levels and settings of an instance are averaged: they are not independent evidence.
    """
    means = case_scores(runs, metric)
    done = runs[runs.status != "skipped"]
    names = runs.drop_duplicates("instance_digest").set_index("instance_digest").instance
    ran = done.groupby(CASE).variant.agg(set)
    reasons = {}
    for key in means.index[means.isna().any(axis=1)]:
        digest, settings, level = key
        title = case_title(
            names[digest] if settings == "{}" else f"{names[digest]} {settings}", level
        )
        missing = sorted(set(means.columns) - ran[key])
        reasons[title] = f"not run by {listed(missing)}" if missing else NO_GAP
    notes = left_out_note(reasons, len(means))
    if idle := sorted(set(runs.variant) - set(means.columns)):
        notes.append(f"Left out for skipping every instance: {listed(idle)}.")
    scores = means.dropna().groupby("instance_digest").agg(lambda column: column.to_numpy().mean())
    return scores.rename(index=names).round(DECIMALS), notes


def compare(runs: pd.DataFrame, metric: str = "gap_pct", alpha: float = 0.05) -> Comparison:
    """Rank the solvers on each instance, and test all pairs with Holm's correction."""
    from scipy import stats
    from statsmodels.stats.multitest import multipletests

    count = runs[runs.status != "skipped"].variant.nunique()
    if not 2 <= count <= MAX_VARIANTS:
        raise InputError(
            f"a comparison needs from 2 to {MAX_VARIANTS} solvers or settings; found {count}"
        )
    if not 0 < alpha < 1:
        raise InputError(f"alpha={alpha}: it must lie between 0 and 1")
    scores, left_out = instance_scores(runs, metric)
    if scores.empty:
        cause = (
            "there is no instance that all solvers ran with the same content, settings and level"
        )
        raise InputError(". ".join([cause, *left_out]))
    ranks = scores.rank(axis=1)
    mean_ranks = ranks.mean().sort_values(kind="stable")
    friedman_p = None
    if count > 2:
        all_tied = (ranks.nunique(axis=1) == 1).all()
        friedman_p = 1.0 if all_tied else float(stats.friedmanchisquare(*ranks.to_numpy().T).pvalue)

    names = list(combinations(mean_ranks.index, 2))
    differences = [score_differences(scores[first], scores[second]) for first, second in names]
    tests = [signed_rank_test(each) for each in differences]
    adjusted = multipletests([p for p, _ in tests], method="holm")[1]
    pairs = [
        Pair(
            *pair,
            wins=int((d < 0).sum()),
            ties=int((d == 0).sum()),
            losses=int((d > 0).sum()),
            median_difference=_finite_median(d),
            rank_biserial=effect,
            p=p,
            p_holm=float(holm),
        )
        for pair, d, (p, effect), holm in zip(names, differences, tests, adjusted, strict=True)
    ]
    return Comparison(
        metric,
        alpha,
        scores,
        mean_ranks,
        friedman_p,
        pairs,
        _warnings(runs, scores, left_out, len(pairs), alpha),
    )


def score_differences(first: pd.Series, second: pd.Series) -> Floats:
    """Return `first` less `second` for each instance. Two failures count as a tie."""
    return np.asarray((first - second).fillna(0.0).round(DECIMALS), dtype=float)


def signed_rank_test(differences: Floats) -> tuple[float, float]:
    """Return Wilcoxon's two-sided p-value and the rank-biserial correlation, ignoring ties."""
    from scipy import stats

    nonzero = differences[differences != 0]
    if len(nonzero) == 0:
        return 1.0, 0.0
    signed = np.sign(nonzero) * stats.rankdata(np.abs(nonzero))
    return float(stats.wilcoxon(signed).pvalue), float(signed.sum() / np.abs(signed).sum())


def _finite_median(differences: Floats) -> float | None:
    finite = differences[np.isfinite(differences)]
    return float(np.median(finite)) if len(finite) else None


def _warnings(
    runs: pd.DataFrame, scores: pd.DataFrame, left_out: list[str], num_pairs: int, alpha: float
) -> list[str]:
    """Return sentences on what a reader should know before trusting the comparison."""
    found = []
    if len(models := runs.cpu_model.dropna().unique()) > 1:
        found.append(
            f"The runs come from different CPUs ({'; '.join(models)}): times, "
            "and gaps under a time limit, are not comparable."
        )
    stops = early_stops(runs)
    for column in (runs.time_limit, runs.memory_limit, stops.stop_at, stops.cutoff_seconds):
        if len(values := column.unique()) > 1:
            listed = ", ".join("none" if pd.isna(value) else f"{value:g}" for value in values)
            found.append(f"The runs have different values of {column.name} ({listed}).")
    if names := cases_with_several_targets(runs):
        found.append(f"The runs on {some_of(names)} had different references, and so targets.")
    found += [*left_out, *filter(None, [late_note(runs)])]
    if np.isinf(scores.to_numpy()).any():
        found.append("A solver with a failed run on an instance ranks last on that instance.")
    # On n instances the least two-sided p is 2^(1 − n), which Holm multiplies by the pairs.
    if num_pairs * 2.0 ** (1 - len(scores)) >= alpha:
        found.append(
            f"With {len(scores)} instances no difference can be significant at α = {alpha:g}."
        )
    return found
