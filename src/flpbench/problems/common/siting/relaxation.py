"""The Lagrangian dual of a siting problem, climbed by the volume algorithm."""

from dataclasses import dataclass

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.core.numerics import SAME_VALUE, SUM_ERROR
from flpbench.problems.common.siting.knapsack import cheapest_cover, shares_served, site_worths
from flpbench.problems.common.siting.sites import Sites


@dataclass(frozen=True)
class Point:
    """The relaxation at some prices.

    Opening a site with a positive `reduced` cost lifts `linear_bound` by that much, and so does
    closing one with a negative one.
    """

    prices: Floats
    bound: float
    linear_bound: float
    reduced: Floats
    margins: Floats
    is_open: Bools
    scenario_bounds: Floats
    subgradient: Floats


class Relaxation:
    """Bounds Σ `weights` × scenario cost. Invariant: `best` is the highest point met."""

    def __init__(self, sites: Sites, weights: Floats, prices: Floats) -> None:
        self._sites, self._weights = sites, weights
        self.best = self._evaluate(np.minimum(prices, sites.shortage_rate))
        # Running averages.
        self._direction = self.best.subgradient
        self.openness = self.best.is_open.astype(float)
        self.scenario_bounds = self.best.scenario_bounds
        self._step, self._memory, self._failures = 0.3, 0.3, 0

    @property
    def stalled(self) -> bool:
        return self._step < 1e-5

    def step(self, target: float) -> Point:
        """Try one point towards `target`, a value above the optimum."""
        sites, direction = self._sites, self._direction
        metric = self._weights[:, None] * sites.masses
        if (norm := float((metric * direction**2).sum())) < 1e-18:
            self._step = 0.0
            return self.best
        length = self._step * max(target - self.best.bound, 0.0) / norm
        point = self._evaluate(
            np.clip(self.best.prices + length * direction, 0.0, sites.shortage_rate)
        )

        change = point.subgradient - direction
        spread = float((metric * change**2).sum())
        against = -float((metric * change * direction).sum())
        weight = min(max(against / spread if spread else 0.0, self._memory / 10), self._memory)
        self._direction = direction + weight * change
        self.openness += weight * (point.is_open - self.openness)
        self.scenario_bounds = self.scenario_bounds + weight * (
            point.scenario_bounds - self.scenario_bounds
        )
        self._memory = max(0.997 * self._memory, 0.02)
        if point.bound > self.best.bound:
            self.best, self._failures = point, 0
            self._step = min(self._step * (1.1 if against <= norm else 1.0), 2.0)
        else:
            self._failures += 1
            self._step *= 0.67 if self._failures % 12 == 0 else 1.0
        return point

    def _evaluate(self, prices: Floats) -> Point:
        sites, scenarios = self._sites, range(len(prices))
        worths, margins = map(
            np.array, zip(*(site_worths(sites, s, prices[s]) for s in scenarios), strict=True)
        )
        constants = (sites.masses * prices).sum(axis=1)
        combined = (self._weights[:, None] * worths).sum(axis=0)
        constant = float((self._weights * constants).sum())
        if sites.cardinality:
            chosen = np.lexsort((combined, ~sites.required))[: sites.cardinality]
            is_open = np.isin(np.arange(len(combined)), chosen)
            bound = linear_bound = float(combined[chosen].sum())
            reduced = np.where(sites.required, -np.inf, combined - combined[chosen[-1]])
        else:
            demand = float(sites.demands.sum(axis=1).max())
            bound, is_open, price = cheapest_cover(combined, sites.capacities, demand)
            reduced = combined - price * sites.capacities
            linear_bound = price * demand * (1 - SAME_VALUE) + float(np.minimum(reduced, 0.0).sum())
        opened = np.flatnonzero(is_open)
        missing = 1 - np.array(
            [shares_served(sites, s, prices[s], margins[s], opened) for s in scenarios]
        )
        # At the shortage rate, a customer that no site takes goes unserved at that price.
        subgradient = np.where(prices >= sites.shortage_rate, np.minimum(missing, 0.0), missing)
        scenario_bounds = constants + worths[:, opened].sum(axis=1)
        earnings = self._weights @ (sites.fixed[:, opened] - worths[:, opened]).sum(axis=1)
        constant -= SUM_ERROR * (constant + abs(float(earnings)))
        return Point(
            prices,
            constant + bound,
            constant + linear_bound,
            reduced,
            margins,
            is_open,
            scenario_bounds,
            subgradient,
        )
