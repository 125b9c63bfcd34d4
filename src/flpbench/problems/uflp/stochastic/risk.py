"""Random service costs in closed form.

A pair's expected cost and variance depend on that pair alone, so the stochastic problem is a
deterministic UFLP on transformed costs. The same holds for a customer that goes unserved: it pays
the shortage cost for each unit of its demand, which may be random too.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.numerics import EPSILON, SAME_VALUE
from flpbench.problems.common.read_only import ReadOnlyArrays
from flpbench.problems.uflp.costs import Candidates, ServiceCosts
from flpbench.problems.uflp.stochastic.settings import UflpUncertainty
from flpbench.simulation.distributions import Distribution


class PairMoments(NamedTuple):
    """The moments of pairs' random costs, with any penalty."""

    mean: Floats
    variance: Floats
    # The probability that the cost exceeds the threshold.
    exceeds: Floats


@dataclass(frozen=True, eq=False)
class Risk(ReadOnlyArrays):
    """A pair's cost is its nominal cost times a random factor, then penalised."""

    settings: UflpUncertainty
    distribution: Distribution
    nominal: ServiceCosts
    demands: Floats
    # Per facility.
    penalties: Floats
    # Infinite where nothing depends on it.
    threshold: float

    def spread(self, costs: Floats, customers: Ints) -> Floats:
        """The variance of the factor. What has mean 0 stays 0."""
        means = costs if self.settings.source == "cost" else self.demands[customers] + 0 * costs
        return np.divide(self.settings.level, means, out=np.zeros_like(means), where=means > 0)

    def moments(self, costs: Floats, customers: Ints, facilities: Ints) -> PairMoments:
        """Of pairs with these finite nominal costs."""
        spread, penalty = self.spread(costs, customers), self.penalties[facilities]
        limit = np.divide(self.threshold, costs, out=np.full_like(costs, np.inf), where=costs > 0)
        exceeds, first, second = self.distribution.moments(spread, limit)
        if self.settings.penalty == "replace":
            # Mixes the penalty with the cost given that it is within the threshold.
            within = 1 - exceeds
            given = np.divide(first, within, out=np.zeros_like(first), where=within > 0)
            scatter = np.clip(second - first * given, 0.0, self.distribution.variance(spread))
            scatter = np.where(exceeds < EPSILON**2, self.distribution.variance(spread), scatter)
            variance = costs**2 * scatter + exceeds * within * (costs * given - penalty) ** 2
            return PairMoments(costs * first + penalty * exceeds, variance, exceeds)
        whole = self.distribution.moments(spread, np.full_like(costs, np.inf)).first
        mean, variance = costs * whole, costs**2 * self.distribution.variance(spread)
        if self.settings.penalty == "add":
            covariance = np.maximum((1 - exceeds) * whole - first, 0.0)
            mean = mean + penalty * exceeds
            variance += penalty**2 * exceeds * (1 - exceeds) + 2 * penalty * costs * covariance
        return PairMoments(mean, variance, exceeds)

    def demand_moments(self) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each customer's demand.

        The mean differs from the nominal demand under a truncated normal or observed ratios.
        """
        demands = self.demands
        if self.settings.source == "cost":
            return demands, np.zeros_like(demands)
        spread = self.spread(demands, np.arange(len(demands)))
        factor = self.distribution.moments(spread, np.full_like(demands, np.inf)).first
        return demands * factor, demands**2 * self.distribution.variance(spread)

    def floors(self, costs: Floats, customers: Ints) -> tuple[Floats, Floats]:
        """For all pairs of at least these nominal costs: the least mean, and the least `exceeds`.

        Both come from inequalities that need two moments only, and that rise with the cost.
        """
        factor, spread = self.distribution.lower_moments(self.spread(costs, customers))
        mean, variance = costs * factor, costs**2 * spread
        # Cantelli's inequality.
        excess = np.maximum(mean - self.threshold, 0.0) ** 2
        exceeds = np.divide(excess, excess + variance, out=np.zeros_like(mean), where=excess > 0)
        penalty = self.penalties.min()
        if self.settings.penalty != "replace":
            return mean + (self.settings.penalty == "add") * penalty * exceeds, exceeds
        # Scarf's bound on E[min(cost, penalty)].
        # It is (mean + penalty - root) / 2, written so that a huge mean does not cancel.
        twice_sum = 2 * (mean + penalty + np.sqrt(variance + (mean - penalty) ** 2))
        capped = (4 * mean * penalty - variance) / np.where(twice_sum > 0, twice_sum, 1.0)
        return np.maximum(capped, penalty * exceeds), exceeds


@dataclass(frozen=True, eq=False)
class RiskCosts:
    """Service costs under a risk: mean + weight × variance, or the nominal ones.

    Pairs that break the chance constraint are forbidden either way.
    """

    risk: Risk
    expected: bool = True

    def between(self, customers: Ints, facilities: Ints) -> Floats:
        return self._transform(
            self.risk.nominal.between(customers, facilities), customers, facilities
        )

    def nearest(self, customers: Ints, depth: int) -> Candidates:
        facilities, costs, beyond = self.risk.nominal.nearest(customers, depth)
        complete = np.isinf(beyond)
        least, exceeds = self.risk.floors(np.where(complete, 0.0, beyond), customers)
        beyond = np.where(
            complete | self._forbids(exceeds), np.inf, least if self.expected else beyond
        )
        return Candidates(
            facilities, self._transform(costs, customers[:, None], facilities), beyond
        )

    def scan_width(self, depth: int) -> int:
        return self.risk.nominal.scan_width(depth)

    def _transform(self, costs: Floats, customers: Ints, facilities: Ints) -> Floats:
        allowed = np.isfinite(costs)
        mean, variance, exceeds = self.risk.moments(
            np.where(allowed, costs, 0.0), customers, facilities
        )
        values = mean + self.risk.settings.variance_weight * variance if self.expected else costs
        return np.where(allowed & ~self._forbids(exceeds), values, np.inf)

    def _forbids(self, exceeds: Floats) -> np.ndarray:
        chance = self.risk.settings.chance
        if chance is None:
            return np.zeros(exceeds.shape, dtype=bool)
        return 1 - exceeds <= chance * (1 + SAME_VALUE)
