"""Keeps the solutions that trade mean for risk, as finalists for de Armas et al.'s (2017) roles."""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools
from flpbench.problems.uflp.kernels.state import State, snapshot
from flpbench.problems.uflp.stochastic.risk import Risk

# The third quartile of a normal distribution is this many standard deviations above the mean.
QUARTILE = 0.6745
# This many solutions become finalists for their estimated third quartile.
NUM_QUARTILES = 3


class _Point(NamedTuple):
    """A solution with its sample mean and its exact standard deviation."""

    mean: float
    deviation: float
    is_open: Bools


class TradeOff:
    """The Pareto front of mean cost against standard deviation, sorted by mean.

    Only solutions whose mean is within the share `tolerance` of the best are of interest. A short
    simulation is too noisy to rank third quartiles, so they are estimated as mean + 0.6745 × the
    exact standard deviation, and the long simulation decides.
    """

    def __init__(self, risk: Risk, state: State, tolerance: float) -> None:
        self._risk, self._state, self._tolerance = risk, state, tolerance
        self._variances = np.full(len(state.lists.cost), np.nan)
        self._front: list[_Point] = []

    def offer(self, mean: float) -> None:
        """Add the state's solution, whose sample mean is given, unless it is dominated or dear."""
        if self._front and mean > self._highest_mean:
            return
        deviation = self._deviation()
        if not any(each.mean <= mean and each.deviation <= deviation for each in self._front):
            kept = [each for each in self._front if each.mean < mean or each.deviation < deviation]
            point = _Point(mean, deviation, snapshot(self._state))
            self._front = sorted([*kept, point], key=lambda each: each.mean)

    def finalists(self) -> list[Bools]:
        """Return the solution of least deviation and those of least third quartile.

        Only members whose mean is within the tolerance are considered.
        """
        low = [each for each in self._front if each.mean <= self._highest_mean]
        by_quartile = sorted(low, key=lambda each: each.mean + QUARTILE * each.deviation)
        return [each.is_open for each in low[-1:] + by_quartile[:NUM_QUARTILES]]

    @property
    def _highest_mean(self) -> float:
        """Return the highest mean that is within the tolerance of the best."""
        return self._front[0].mean * (1 + self._tolerance)

    def _deviation(self) -> float:
        """Return the exact standard deviation of the cost of the state's solution."""
        lists = self._state.lists
        slots = lists.start[:-1] + self._state.first
        if len(customers := np.flatnonzero(np.isnan(self._variances[slots]))):
            new = slots[customers]
            # A customer at its fallback has no facility; such a solution's mean rules it out.
            facilities = np.minimum(lists.facility[new].astype(np.int64), len(lists.fixed) - 1)
            moments = self._risk.moments(lists.cost[new], customers, facilities)
            self._variances[new] = moments.variance
        return math.sqrt(self._variances[slots].sum())
