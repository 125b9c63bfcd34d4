"""The Lagrangian dual of a capacitated problem, climbed by the volume algorithm."""

from dataclasses import dataclass

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.core.numerics import SUM_ERROR
from flpbench.problems.capacitated.choice import choose_sites
from flpbench.problems.capacitated.knapsack import (
    shares_served,
    solve_knapsacks,
)
from flpbench.problems.capacitated.sites import Sites, first_status, needed_capacity
from flpbench.problems.common.volume import LEAST_NORM, averaging_weight, next_step

# The step is a share of the one that would reach the target, were the dual linear.
FIRST_STEP, LEAST_STEP, FAILURES_PER_SHRINK = 0.3, 1e-5, 12
# The largest weight of a new subgradient. It falls, so that the averages settle.
FIRST_MEMORY, MEMORY_DECAY, LEAST_MEMORY = 0.3, 0.997, 0.02


@dataclass(frozen=True)
class Point:
    """The relaxation at some multipliers.

    Opening a site with a positive `reduced` cost lifts `linear_bound` by that much, and so does
    closing one with a negative one.
    """

    multipliers: Floats
    bound: float
    linear_bound: float
    reduced: Floats
    capacity_duals: Floats
    is_open: Bools
    scenario_bounds: Floats
    subgradient: Floats


class Relaxation:
    """Bounds Σ `weights` × scenario cost. Invariant: `best` is the highest point met."""

    def __init__(self, sites: Sites, weights: Floats, multipliers: Floats) -> None:
        self._sites, self._weights = sites, weights
        self._status, self._needed = first_status(sites), needed_capacity(sites)
        self.best = self._evaluate(np.minimum(multipliers, sites.shortage_rate))
        # Running averages.
        self._direction = self.best.subgradient
        self.openness = self.best.is_open.astype(float)
        self.scenario_bounds = self.best.scenario_bounds
        self._step, self._memory, self._failures = FIRST_STEP, FIRST_MEMORY, 0

    @property
    def stalled(self) -> bool:
        """Whether the steps have become too short to gain anything."""
        return self._step < LEAST_STEP

    def step(self, target: float) -> Point:
        """Try one point towards `target`, a value above the optimum."""
        sites, direction = self._sites, self._direction
        metric = self._weights[:, None] * sites.masses
        if (norm := float((metric * direction**2).sum())) < LEAST_NORM:
            self._step = 0.0
            return self.best
        length = self._step * max(target - self.best.bound, 0.0) / norm
        point = self._evaluate(
            np.clip(self.best.multipliers + length * direction, 0.0, sites.shortage_rate)
        )

        change = point.subgradient - direction
        spread = float((metric * change**2).sum())
        against = -float((metric * change * direction).sum())
        weight = averaging_weight(against, spread, self._memory)
        self._direction = direction + weight * change
        self.openness += weight * (point.is_open - self.openness)
        self.scenario_bounds = self.scenario_bounds + weight * (
            point.scenario_bounds - self.scenario_bounds
        )
        self._memory = max(MEMORY_DECAY * self._memory, LEAST_MEMORY)
        if point.bound > self.best.bound:
            self.best, self._failures = point, 0
        else:
            self._failures += 1
        self._step = next_step(self._step, self._failures, against <= norm, FAILURES_PER_SHRINK)
        return point

    def _evaluate(self, multipliers: Floats) -> Point:
        """Solve the relaxation at these multipliers: a knapsack for each site, then a choice of
        sites.
        """
        sites, scenarios = self._sites, range(len(multipliers))
        site_values, capacity_duals = map(
            np.array,
            zip(*(solve_knapsacks(sites, s, multipliers[s]) for s in scenarios), strict=True),
        )
        constants = (sites.masses * multipliers).sum(axis=1)
        combined = (self._weights[:, None] * site_values).sum(axis=0)
        constant = float((self._weights * constants).sum())
        bound, linear_bound, is_open, reduced = choose_sites(
            combined, sites.capacities, self._status, self._needed, sites.fewest, sites.most
        )
        reduced[sites.required] = -np.inf
        opened = np.flatnonzero(is_open)
        missing = 1 - np.array(
            [shares_served(sites, s, multipliers[s], capacity_duals[s], opened) for s in scenarios]
        )
        # At the shortage rate, a customer that no site takes goes unserved at that rate.
        subgradient = np.where(
            multipliers >= sites.shortage_rate, np.minimum(missing, 0.0), missing
        )
        scenario_bounds = constants + site_values[:, opened].sum(axis=1)
        earnings = self._weights @ (sites.fixed[:, opened] - site_values[:, opened]).sum(axis=1)
        constant -= SUM_ERROR * (constant + abs(float(earnings)))
        return Point(
            multipliers,
            constant + bound,
            constant + linear_bound,
            reduced,
            capacity_duals,
            is_open,
            scenario_bounds,
            subgradient,
        )
