"""Tests the winner against the defaults, on instances and seeds that the search has not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy import stats

from flpbench.analysis.compare import signed_rank_test
from flpbench.analysis.scores import DECIMALS
from flpbench.studies.evaluator import Request, RequestQueue
from flpbench.tuning.history import Trial
from flpbench.tuning.outcomes import Objective, Outcome
from flpbench.tuning.space.dimensions import Floats

ALPHA = 0.05
# The outcomes of each setting on each instance, in the order of the seeds.
Found = dict[tuple[Trial, str], list[Outcome]]


@dataclass(frozen=True)
class Difference:
    """The mean losses of both settings, and the interval of the winner's less the defaults'."""

    default: float
    winner: float
    low: float
    high: float
    default_failures: int
    winner_failures: int

    @property
    def mean(self) -> float:
        return self.winner - self.default

    @property
    def lead(self) -> float:
        """Return the difference for ranking. Solving with no seed is worse than any loss."""
        if math.isnan(self.winner) != math.isnan(self.default):
            return math.inf if math.isnan(self.winner) else -math.inf
        return 0.0 if math.isnan(self.mean) else round(self.mean, DECIMALS)


@dataclass(frozen=True)
class Validation:
    """The outcome of the test.

    Means and intervals are of the solved runs. An instance's interval is over its seeds. The
    overall one is over the instances that both settings solve, and so speaks of new instances; of a
    single instance it is that instance's.
    """

    by_instance: dict[str, Difference]
    overall: Difference
    num_averaged: int
    num_seeds: int
    wins: int
    ties: int
    losses: int
    p: float
    # The mean CPU seconds of a call of the defaults and of the winner.
    seconds: tuple[float, float]
    # How often each has missed its target, and Fisher's p for the winner failing more often.
    misses: tuple[int, int]
    failure_p: float

    @property
    def refutes(self) -> bool:
        """Return whether the winner has turned out significantly worse than the defaults."""
        loses = self.p < ALPHA and self.losses > self.wins and not self.overall.mean < 0
        return loses or self.overall.low > 0 or self.failure_p < ALPHA


class Validator:
    """Makes the test's runs.

    Those of the defaults are submitted at once, so that they fill the workers that the search's
    last runs leave idle. The search must take its own rows from the queue before `test` is called.
    """

    def __init__(
        self,
        queue: RequestQueue,
        objective: Objective,
        defaults: Trial,
        instances: Sequence[str],
        seeds: Sequence[int],
    ) -> None:
        self._queue, self._objective, self._defaults = queue, objective, defaults
        self._instances, self._seeds = instances, seeds
        self._found: Found = {}
        self._waiting: list[tuple[Trial, str]] = []
        self._start(defaults)

    def test(self, winner: Trial) -> Validation:
        """Run the winner too, and return its comparison with the defaults."""
        if winner is not self._defaults:
            self._start(winner)
        self._collect()
        for (trial, name), outcomes in self._found.items():
            if any(each.depends_on_seed for each in outcomes):
                self._submit(trial, name, self._seeds[len(outcomes) :])
        self._collect()
        return _compare(self._found, self._objective, (self._defaults, winner), self._instances)

    def _start(self, trial: Trial) -> None:
        """Submit a trial's runs. One that may be deterministic gets only the first seed for now."""
        for name in self._instances:
            self._found[trial, name] = []
            self._submit(trial, name, self._seeds if trial.depends_on_seed else self._seeds[:1])

    def _submit(self, trial: Trial, name: str, seeds: Sequence[int]) -> None:
        self._queue.submit([Request(trial.setting, name, seed) for seed in seeds])
        self._waiting += [(trial, name)] * len(seeds)

    def _collect(self) -> None:
        for key in self._waiting:
            self._found[key].append(self._objective.outcome(self._queue.next_rows()))
        self._waiting = []


def _compare(
    found: Found, objective: Objective, contenders: tuple[Trial, Trial], instances: Sequence[str]
) -> Validation:
    """Return the comparison of the `contenders`: the defaults and the winner."""
    default, winner = contenders
    by_instance = {
        name: _on_instance(found[default, name], found[winner, name]) for name in instances
    }
    known = [each for each in by_instance.values() if each.lead or not math.isnan(each.mean)]
    leads = np.array([each.lead for each in known])
    averaged = [each for each in known if not math.isnan(each.mean)]
    seconds = [
        fmean(fmean(each.cpu_seconds for each in found[trial, name]) for name in instances)
        for trial in contenders
    ]
    pooled = [[each for name in instances for each in found[trial, name]] for trial in contenders]
    misses = [sum(map(objective.has_missed, own)) for own in pooled]
    failures = [sum(each.has_failed for each in own) for own in pooled]
    outcomes = [[count, len(own) - count] for count, own in zip(failures, pooled, strict=True)]
    return Validation(
        by_instance,
        _overall(averaged, list(by_instance.values())),
        num_averaged=len(averaged),
        num_seeds=max(map(len, found.values())),
        wins=int(np.sum(leads < 0)),
        ties=int(np.sum(leads == 0)),
        losses=int(np.sum(leads > 0)),
        p=signed_rank_test(leads)[0],
        seconds=(seconds[0], seconds[1]),
        misses=(misses[0], misses[1]),
        failure_p=float(stats.fisher_exact(outcomes, "less").pvalue),
    )


def _on_instance(default: list[Outcome], winner: list[Outcome]) -> Difference:
    """Return the difference on one instance. A deterministic run stands for every seed."""
    count = max(len(default), len(winner))
    both = [own * (count // len(own)) for own in (default, winner)]
    losses = np.array([[each.loss for each in own] for own in both])
    # Where both have solved with some seed, they are compared on those seeds alone.
    if (is_common := np.isfinite(losses).all(0)).any():
        losses = losses[:, is_common]
    means = [float(np.nanmean(own)) if np.isfinite(own).any() else math.nan for own in losses]
    low, high = _interval(losses[1] - losses[0])
    failures = [sum(each.has_failed for each in own) for own in both]
    return Difference(means[0], means[1], low, high, *failures)


def _overall(averaged: list[Difference], everywhere: list[Difference]) -> Difference:
    """Return the means over the `averaged` instances, with the failures on all."""
    low, high = _interval(np.array([each.mean for each in averaged]))
    if len(averaged) == 1:
        low, high = averaged[0].low, averaged[0].high
    return Difference(
        fmean([each.default for each in averaged] or [math.nan]),
        fmean([each.winner for each in averaged] or [math.nan]),
        low,
        high,
        sum(each.default_failures for each in everywhere),
        sum(each.winner_failures for each in everywhere),
    )


def _interval(differences: Floats) -> tuple[float, float]:
    """Return Student's interval for the mean of the known differences, or NaNs for just one."""
    if len(differences := differences[~np.isnan(differences)]) < 2:
        return math.nan, math.nan
    error = differences.std(ddof=1) / math.sqrt(len(differences))
    reach = stats.t.isf(ALPHA / 2, len(differences) - 1) * error
    return float(differences.mean() - reach), float(differences.mean() + reach)
