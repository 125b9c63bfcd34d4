"""The search for good sets of sites, with a Lagrangian lower bound.

A solver calls these steps of `SiteSearch`, in the order and with the effort that suit it:

- `raise_bound` runs the volume algorithm of `relaxation`, and evaluates sets that it opens.
- `sharpen_bound` continues with the primal-dual steps of `node_dual`, for one scenario.
- `reweigh` improves the scenarios' weights in the bound of a minimax objective.
- `anneal` runs the simulated annealing of `annealing`, on the sites of low reduced cost.
- `enumerate` goes through all sets of a fixed size, if they are few.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import NEGLIGIBLE
from flpbench.kernels.draws import Stream, new_stream
from flpbench.kernels.threads import ONE_THREAD, ThreadPool
from flpbench.problems.capacitated import annealing
from flpbench.problems.capacitated.node_dual import NodeDual, Schedule, dual_ascent
from flpbench.problems.capacitated.relaxation import Relaxation
from flpbench.problems.capacitated.restricted import RestrictedProblem
from flpbench.problems.capacitated.sites import (
    Objective,
    Sites,
    first_status,
    needed_capacity,
)

# Work is counted in pairs visited, a clock that repeats exactly. This is about 10 ms.
WORK_PER_CLOCK_CHECK = 1e7
MAX_SETS_ENUMERATED = 4_000_000

# The dual aims just past the best value, so that its steps last, but never far past its bound.
OVERSHOOT = 1.002
FARTHEST_TARGET = 1.5
# `sharpen_bound` runs one ascent from each of these first steps, and checks the clock in between.
SHARPENING_STEPS = (0.3, 0.3, 0.2, 0.1, 0.05, 0.02, 0.008, 0.003)
SHARPENING = Schedule(
    max_rounds=8,
    steps_per_round=12,
    first_step=0.0,
    decay=0.9,
    coupling=0.2,
    radius=0.7,
    rounds_per_listing=1,
    least_progress=-math.inf,
)
# `reweigh` divides the lowest scenario's share by exp of this, relative to the highest scenario's.
REWEIGHING_RATE = 1.5
# This floor on the spread of the scenarios' bounds prevents a division by zero.
LEAST_SPREAD = 1e-12

# The annealing sees every site whose average y in the dual is above this.
LEAST_PROMISING_Y = 0.01
# It also sees the sites of lowest reduced cost: this many for each open site, and the extra ones.
# That number is multiplied by a random factor between 1 and 2.
PROMISING_PER_OPEN = 1.5
EXTRA_PROMISING = 30
# The temperature falls linearly, in at least this many stages, by this share of its first value.
LEAST_STAGES = 5
TEMPERATURE_FALL = 0.9
# The duality gap sets the first temperature, as if the best value were at most this multiple of
# the bound, and the gap at least this share of the bound.
LARGEST_VALUE_RATIO = 1.1
LEAST_GAP = 1e-3
# The first temperature is lowered at random, by up to this many powers of ten.
TEMPERATURE_DECADES = 0.7


class _Cooling(NamedTuple):
    """One run of the annealing, with its first temperature and its own random stream."""

    problem: RestrictedProblem
    hottest: float
    stream: Stream


class SiteSearch:
    """A search that alternates the Lagrangian dual with annealing on the sites the dual favours.

    `on_improvement` is called with each new best set and its value. `multipliers` starts the dual,
    and defaults to each customer's cheapest rate. `pool` maps good sets within the objective's
    limits, as tuples of sites, to their values. Each annealing run adds up to `pool_size` sets.

    Invariant: `bound` ≤ the optimum ≤ `value`. `value` is that of the set `best`, or infinite.
    """

    def __init__(
        self,
        sites: Sites,
        objective: Objective,
        rng: np.random.Generator,
        on_improvement: Callable[[Ints, float], None],
        pool_size: int = 1,
        multipliers: Floats | None = None,
        threads: ThreadPool = ONE_THREAD,
    ) -> None:
        self.sites, self.objective = sites, objective
        self.best, self.value, self.bound = np.empty(0, np.int64), math.inf, 0.0
        self.pool: dict[tuple[int, ...], float] = {}
        self._rng, self._notify = rng, on_improvement
        self._pool_size, self.threads = pool_size, threads
        self._codes = rng.integers(1, 2**62, len(sites.capacities))
        # The dual aims at the lowest value met, even that of a set beyond the objective's limits.
        self._lowest, self._lowest_set = math.inf, self.best
        self._unrestricted = RestrictedProblem(
            sites, objective, np.arange(len(sites.capacities)), self._codes, 1
        )
        self._shares = np.full(len(objective.weights), 1 / len(objective.weights))
        nearest = sites.rates.min(axis=1)
        start = np.where(np.isfinite(nearest), nearest, 0.0) if multipliers is None else multipliers
        self.relaxation = Relaxation(sites, self._weights(), start)

    @property
    def proved(self) -> bool:
        """Return whether the bound proves the best set optimal."""
        return self.bound >= self.value * (1 - NEGLIGIBLE)

    def offer(self, opened: Ints) -> None:
        """Evaluate a set with the required sites added, and keep it if it is the best so far.

        A set with too few or too many sites is ignored.
        """
        is_open = np.isin(self._unrestricted.kept, opened) | self.sites.required
        if self.sites.fewest <= is_open.sum() <= self.sites.most:
            self._unrestricted.jump(is_open)
            self._collect(self._unrestricted)

    def raise_bound(self, iterations: int, budget: Budget, steps_per_evaluation: int = 10) -> None:
        """Take up to `iterations` steps of the volume algorithm.

        Every `steps_per_evaluation` steps, the set that the best point opens is evaluated.
        """
        for iteration in range(iterations):
            relaxation = self.relaxation
            if iteration % steps_per_evaluation == 0:
                self.offer(np.flatnonzero(relaxation.best.is_open))
            if self.proved or budget.expired or relaxation.stalled:
                return
            target = OVERSHOOT * min(
                self._lowest, FARTHEST_TARGET * abs(relaxation.best.bound) or math.inf
            )
            relaxation.step(target if target < math.inf else 1.0)
            self.bound = max(self.bound, relaxation.best.bound)

    def sharpen_bound(self, budget: Budget) -> None:
        """Raise the bound by primal-dual steps from the best multipliers. Needs one scenario."""
        sites, point = self.sites, self.relaxation.best
        dual = NodeDual(
            first_status(sites),
            point.multipliers[0].copy(),
            point.capacity_duals[0].copy(),
            self.relaxation.y.copy(),
            np.zeros(1),
        )
        for step in SHARPENING_STEPS:
            if not (self.proved or budget.expired):
                schedule = SHARPENING._replace(first_step=step)
                dual_ascent(sites, dual, needed_capacity(sites), math.inf, schedule)
        sharpened = Relaxation(sites, self._weights(), dual.multipliers[None].copy())
        if sharpened.best.bound > point.bound:
            self.relaxation, sharpened.y = sharpened, dual.y
            self.bound = max(self.bound, sharpened.best.bound)
            self.offer(np.flatnonzero(sharpened.best.is_open))

    def reweigh(self) -> None:
        """Shift the dual's weights to the scenarios that cost most, for a minimax objective."""
        scaled = self.objective.weights * self.relaxation.scenario_bounds
        spread = max(float(np.ptp(scaled)), LEAST_SPREAD)
        self._shares *= np.exp(REWEIGHING_RATE * (scaled - scaled.max()) / spread)
        self._shares /= self._shares.sum()
        self.relaxation = Relaxation(self.sites, self._weights(), self.relaxation.best.multipliers)

    def anneal(self, work: float, budget: Budget, heat: float = 1.0) -> None:
        """Run one annealing for each parallel search, on a random number of promising sites.

        Each run does `work`, in pairs visited. `heat` multiplies the first temperature.
        """
        if self.proved or budget.expired:
            return
        coolings = [
            self._new_cooling(heat) for _ in range(self.threads.num_parallel_searches(budget))
        ]
        num_checks = max(round(work / WORK_PER_CLOCK_CHECK), LEAST_STAGES)
        for check in range(num_checks):
            share = 1 - TEMPERATURE_FALL * check / num_checks
            self.threads.map(partial(self._cool, share, work / num_checks), coolings)
            for each in coolings:
                self._collect(each.problem, with_pool=False)
            if budget.expired:
                break
        for each in coolings:
            self._collect(each.problem)

    def _new_cooling(self, heat: float) -> _Cooling:
        """Return an annealing run on the promising sites, which starts at the lowest set met."""
        restricted = RestrictedProblem(
            self.sites, self.objective, self._promising(), self._codes, self._pool_size
        )
        restricted.add_lagrangian_cut(self.relaxation.best.multipliers)
        if len(self._lowest_set) or not (self.sites.fewest or self.sites.required.any()):
            restricted.jump(np.isin(restricted.kept, self._lowest_set))
        else:
            # No set within the limits is known to be feasible, so the largest sites start.
            largest = np.lexsort((-restricted.sites.capacities, ~restricted.sites.required))
            restricted.jump(np.argsort(largest) < self.sites.most)
        # A site's share of the duality gap is about what a good move may lose.
        upper = min(self._lowest, LARGEST_VALUE_RATIO * self.bound)
        gap = max(upper - self.bound, LEAST_GAP * self.bound)
        random_factor = 10 ** self._rng.uniform(-TEMPERATURE_DECADES, 0)
        hottest = heat * gap * random_factor / math.sqrt(max(len(self._lowest_set), 1))
        return _Cooling(restricted, hottest, new_stream(self._rng))

    def _cool(self, share: float, work: float, cooling: _Cooling) -> None:
        """Continue an annealing run for `work`, at this share of its first temperature."""
        problem, temperature = cooling.problem, share * cooling.hottest
        annealing.anneal(
            problem.sites,
            self.objective,
            problem.cuts,
            problem.state,
            problem.elite,
            temperature,
            work,
            cooling.stream,
        )

    def enumerate(self, budget: Budget) -> None:
        """Prove the optimum by going through all sets, if they are few. Needs a fixed size."""
        size, restricted = self.sites.fewest, self._unrestricted
        if self.proved or math.comb(len(restricted.kept), size) > MAX_SETS_ENUMERATED:
            return
        restricted.add_lagrangian_cut(self.relaxation.best.multipliers)
        if len(self.best):
            self.offer(self.best)
        opened = np.arange(size)
        while not budget.expired:
            done = annealing.enumerate_sets(
                self.sites,
                self.objective,
                restricted.cuts,
                restricted.elite,
                opened,
                WORK_PER_CLOCK_CHECK,
            )
            self._collect(restricted)
            if done:
                self.bound = self.value
                return

    def _weights(self) -> Floats:
        """Return the weights of the scenarios in the dual.

        A minimax objective is bounded by a weighted mean of its terms, which is at most their
        maximum.
        """
        return (
            self.objective.weights * self._shares
            if self.objective.minimax
            else self.objective.weights
        )

    def _promising(self) -> Ints:
        """Return the sites to anneal on, which are all sites until a feasible set is known.

        After that they are the sites of lowest reduced cost, those that the dual opens, and those
        of the lowest set met.
        """
        relaxation, num_open = self.relaxation, max(len(self._lowest_set), self.sites.fewest)
        size = int(self._rng.uniform(1, 2) * (PROMISING_PER_OPEN * num_open + EXTRA_PROMISING))
        kept = np.union1d(
            np.argsort(relaxation.best.reduced, kind="stable")[:size],
            np.flatnonzero(relaxation.y > LEAST_PROMISING_Y),
        )
        return (
            np.union1d(kept, self._lowest_set)
            if len(self._lowest_set)
            else np.arange(len(self._codes))
        )

    def _collect(self, restricted: RestrictedProblem, with_pool: bool = True) -> None:
        """Adopt a restricted problem's best set and, if `with_pool`, add its elite to `pool`."""
        elite, current = restricted.elite, float(restricted.state.value[0])
        if current < self._lowest and restricted.state.size[0]:
            self._lowest = current
            self._lowest_set = restricted.kept[restricted.state.order[: restricted.state.size[0]]]
        value = float(elite.values.min())
        if value < self.value:
            self.best, self.value = restricted.kept[elite.sets[elite.values.argmin()]], value
            if value <= self._lowest:
                self._lowest, self._lowest_set = value, self.best
            self._notify(self.best, value)
        if not with_pool:
            return
        for place in np.flatnonzero(np.isfinite(elite.values)):
            self.pool[tuple(restricted.kept[elite.sets[place]].tolist())] = float(
                elite.values[place]
            )
