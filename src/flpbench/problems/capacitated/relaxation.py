"""The Lagrangian dual over all scenarios, by the volume algorithm (Barahona & Anbil 2000).

With multipliers u[s, j] and the knapsack values v[s, i] of `knapsack`, a lower bound on Σ
weights[s] × cost[s] is

    L(u) = Σ_s weights[s] Σ_j masses[s, j] u[s, j] + min_y Σ_i y[i] Σ_s weights[s] v[s, i],

where `choice` takes the minimum. The subgradient g[s, j] is 1 less the share of customer j that the
open sites' knapsacks take. One step is:

1. Evaluate L at u + step × (target - L(u)) d / |d|², where u is the best point so far and d is a
   running average of the subgradients. The norm is weighted by weights[s] × masses[s, j].
2. Mix the new subgradient into d, and the new open sites into the running average y.
3. Keep the point if its bound is higher. The step grows after gains and shrinks after failures.
"""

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
FIRST_STEP = 0.3
LEAST_STEP = 1e-5
FAILURES_PER_SHRINK = 12
# The memory is the largest weight of a new subgradient. It falls, so that the averages settle.
FIRST_MEMORY = 0.3
MEMORY_DECAY = 0.997
LEAST_MEMORY = 0.02


@dataclass(frozen=True)
class Point:
    """The solution of the relaxation at some multipliers.

    `bound`, `linear_bound` and `reduced` are as in `Choice`, but the bounds include the
    multipliers' constant term. `scenario_bounds[s]` bounds the cost of the set `is_open` in
    scenario s.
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
    """A run of the volume algorithm, which bounds Σ `weights` × scenario cost from below.

    `best` is the point with the highest bound so far. `y` and `scenario_bounds` are running
    averages of the points' `is_open` and `scenario_bounds`.
    """

    def __init__(self, sites: Sites, weights: Floats, multipliers: Floats) -> None:
        self._sites, self._weights = sites, weights
        self._status, self._needed = first_status(sites), needed_capacity(sites)
        self.best = self._evaluate(np.minimum(multipliers, sites.shortage_rate))
        self._direction = self.best.subgradient
        self.y = self.best.is_open.astype(float)
        self.scenario_bounds = self.best.scenario_bounds
        self._step, self._memory, self._failures = FIRST_STEP, FIRST_MEMORY, 0

    @property
    def stalled(self) -> bool:
        """Return whether the steps have become too short to gain anything."""
        return self._step < LEAST_STEP

    def step(self, target: float) -> Point:
        """Take one step and return the point tried. `target` is an estimate above the optimum."""
        sites, direction = self._sites, self._direction
        metric = self._weights[:, None] * sites.masses
        norm = float((metric * direction**2).sum())
        if norm < LEAST_NORM:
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
        self.y += weight * (point.is_open - self.y)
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
        """Return the point at these multipliers: solve each knapsack, then choose the sites."""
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
