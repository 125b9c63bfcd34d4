"""Random service costs in closed form.

A pair of nominal cost c has the random cost c X, for a factor X from `simulation.distributions`.
With the threshold T, the facility's penalty P and q = P(c X > T), the expected cost is:

- c E[X] without a penalty;
- c E[X] + P q if the penalty is added;
- c E[X; c X ≤ T] + P q if the penalty replaces the cost.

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
    # This is the probability that the cost exceeds the threshold.
    exceeds: Floats


@dataclass(frozen=True, eq=False)
class Risk(ReadOnlyArrays):
    """The model of random costs: a pair's nominal cost times a random factor, with any penalty."""

    settings: UflpUncertainty
    distribution: Distribution
    nominal: ServiceCosts
    demands: Floats
    # There is one penalty for each facility.
    penalties: Floats
    # The threshold is infinite if there is neither a penalty nor a chance constraint.
    threshold: float

    def factor_variance(self, costs: Floats, customers: Ints) -> Floats:
        """Return the variance of the pairs' factors: the level over the cost, or over the demand.

        The variance is 0 where that cost or demand is 0.
        """
        means = costs if self.settings.source == "cost" else self.demands[customers] + 0 * costs
        return np.divide(self.settings.level, means, out=np.zeros_like(means), where=means > 0)

    def moments(self, costs: Floats, customers: Ints, facilities: Ints) -> PairMoments:
        """Return the moments of the random costs of pairs with these finite nominal costs."""
        factor_variance, penalty = (
            self.factor_variance(costs, customers),
            self.penalties[facilities],
        )
        limit = np.divide(self.threshold, costs, out=np.full_like(costs, np.inf), where=costs > 0)
        exceeds, first, second = self.distribution.moments(factor_variance, limit)
        if self.settings.penalty == "replace":
            # The cost is a mixture of the penalty and of the cost given that it is within the
            # threshold, so the law of total variance applies.
            within = 1 - exceeds
            mean_within = np.divide(first, within, out=np.zeros_like(first), where=within > 0)
            variance_within = np.clip(
                second - first * mean_within, 0.0, self.distribution.variance(factor_variance)
            )
            variance_within = np.where(
                exceeds < EPSILON**2, self.distribution.variance(factor_variance), variance_within
            )
            variance = (
                costs**2 * variance_within + exceeds * within * (costs * mean_within - penalty) ** 2
            )
            return PairMoments(costs * first + penalty * exceeds, variance, exceeds)
        mean_factor = self.distribution.moments(factor_variance, np.full_like(costs, np.inf)).first
        mean, variance = costs * mean_factor, costs**2 * self.distribution.variance(factor_variance)
        if self.settings.penalty == "add":
            covariance = np.maximum((1 - exceeds) * mean_factor - first, 0.0)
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
        factor_variance = self.factor_variance(demands, np.arange(len(demands)))
        factor = self.distribution.moments(factor_variance, np.full_like(demands, np.inf)).first
        return demands * factor, demands**2 * self.distribution.variance(factor_variance)

    def lower_bounds(self, costs: Floats, customers: Ints) -> tuple[Floats, Floats]:
        """Return lower bounds on the mean cost and on the probability of exceeding the threshold.

        They hold for each of the customer's pairs whose nominal cost is at least the one given.
        Both come from inequalities that need only two moments, and that rise with the cost.
        """
        factor, factor_variance = self.distribution.lower_moments(
            self.factor_variance(costs, customers)
        )
        mean, variance = costs * factor, costs**2 * factor_variance
        # Cantelli's inequality bounds the probability of exceeding the threshold from below.
        excess = np.maximum(mean - self.threshold, 0.0) ** 2
        exceeds = np.divide(excess, excess + variance, out=np.zeros_like(mean), where=excess > 0)
        penalty = self.penalties.min()
        if self.settings.penalty != "replace":
            return mean + (self.settings.penalty == "add") * penalty * exceeds, exceeds
        # Scarf's lower bound on E[min(cost, penalty)] is (mean + penalty - root) / 2. It is written
        # as a quotient here, so that a huge mean does not cancel.
        twice_sum = 2 * (mean + penalty + np.sqrt(variance + (mean - penalty) ** 2))
        capped = (4 * mean * penalty - variance) / np.where(twice_sum > 0, twice_sum, 1.0)
        return np.maximum(capped, penalty * exceeds), exceeds


@dataclass(frozen=True, eq=False)
class RiskCosts:
    """Service costs under a risk: mean + weight × variance if `expected`, else nominal.

    Pairs that break the chance constraint are forbidden either way.
    """

    risk: Risk
    expected: bool = True

    def between(self, customers: Ints, facilities: Ints) -> Floats:
        """Return the costs of pairs under the risk."""
        return self._transform(
            self.risk.nominal.between(customers, facilities), customers, facilities
        )

    def nearest(self, customers: Ints, depth: int) -> Candidates:
        """Return the nominally cheapest facilities, with a bound on the others' costs."""
        facilities, costs, beyond = self.risk.nominal.nearest(customers, depth)
        complete = np.isinf(beyond)
        least, exceeds = self.risk.lower_bounds(np.where(complete, 0.0, beyond), customers)
        least_cost = least if self.expected else beyond
        beyond = np.where(complete | self._forbids(exceeds), np.inf, least_cost)
        return Candidates(
            facilities, self._transform(costs, customers[:, None], facilities), beyond
        )

    def scan_width(self, depth: int) -> int:
        """Return the width of the nominal costs."""
        return self.risk.nominal.scan_width(depth)

    def _transform(self, costs: Floats, customers: Ints, facilities: Ints) -> Floats:
        """Return the costs under the risk of pairs with these nominal costs."""
        allowed = np.isfinite(costs)
        mean, variance, exceeds = self.risk.moments(
            np.where(allowed, costs, 0.0), customers, facilities
        )
        values = mean + self.risk.settings.variance_weight * variance if self.expected else costs
        return np.where(allowed & ~self._forbids(exceeds), values, np.inf)

    def _forbids(self, exceeds: Floats) -> np.ndarray:
        """Return where these probabilities of exceeding the threshold break the chance limit."""
        chance = self.risk.settings.chance
        if chance is None:
            return np.zeros(exceeds.shape, dtype=bool)
        return 1 - exceeds <= chance * (1 + SAME_VALUE)
