"""The search for good sets of sites, with a lower bound."""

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
from flpbench.problems.capacitated.node_dual import NodeDual, Schedule, climb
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
OVERSHOOT, FARTHEST_TARGET = 1.002, 1.5
# The annealing sees the sites that the dual opens at least this often.
LEAST_OPENNESS = 0.01
# Climbs of falling steps, with a look at the clock between them.
SHARPENING_STEPS = (0.3, 0.3, 0.2, 0.1, 0.05, 0.02, 0.008, 0.003)
SHARPENING = Schedule(8, 12, 0.0, 0.9, 0.2, 0.7, 1, -math.inf)


class _Cooling(NamedTuple):
    """One run of the annealing."""

    problem: RestrictedProblem
    hottest: float
    stream: Stream


class SiteSearch:
    """Alternates the Lagrangian dual with annealing on the sites that the dual favours.

    Invariant: `bound` ≤ the optimum ≤ `value`, which is that of `best` and infinite at first.
    `pool` maps the best sets within the objective's limits, as tuples of sites, to their values.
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
        # The lowest value met, limits or not: what the dual aims at.
        self._lowest, self._lowest_set = math.inf, self.best
        self._whole = RestrictedProblem(
            sites, objective, np.arange(len(sites.capacities)), self._codes, 1
        )
        self._shares = np.full(len(objective.weights), 1 / len(objective.weights))
        nearest = sites.rates.min(axis=1)
        start = np.where(np.isfinite(nearest), nearest, 0.0) if multipliers is None else multipliers
        self.relaxation = Relaxation(sites, self._weights(), start)

    @property
    def proved(self) -> bool:
        return self.bound >= self.value * (1 - NEGLIGIBLE)

    def offer(self, opened: Ints) -> None:
        """Evaluate a set, and keep it if it is among the best."""
        is_open = np.isin(self._whole.kept, opened) | self.sites.required
        if self.sites.fewest <= is_open.sum() <= self.sites.most:
            self._whole.jump(is_open)
            self._collect(self._whole)

    def raise_bound(self, iterations: int, budget: Budget, steps_per_evaluation: int = 10) -> None:
        """Climb the dual, and evaluate some of the sets that it opens on the way."""
        for iteration in range(iterations):
            relaxation = self.relaxation
            if iteration % steps_per_evaluation == 0:
                self.offer(np.flatnonzero(relaxation.best.is_open))
            if self.proved or budget.expired or relaxation.stalled:
                return
            reach = OVERSHOOT * min(
                self._lowest, FARTHEST_TARGET * abs(relaxation.best.bound) or math.inf
            )
            relaxation.step(reach if reach < math.inf else 1.0)
            self.bound = max(self.bound, relaxation.best.bound)

    def sharpen_bound(self, budget: Budget) -> None:
        """For one scenario: go on from the best multipliers by primal-dual steps."""
        sites, point = self.sites, self.relaxation.best
        dual = NodeDual(
            first_status(sites),
            point.multipliers[0].copy(),
            point.capacity_duals[0].copy(),
            self.relaxation.openness.copy(),
            np.zeros(1),
        )
        for step in SHARPENING_STEPS:
            if not (self.proved or budget.expired):
                schedule = SHARPENING._replace(first_step=step)
                climb(sites, dual, needed_capacity(sites), math.inf, schedule)
        sharpened = Relaxation(sites, self._weights(), dual.multipliers[None].copy())
        if sharpened.best.bound > point.bound:
            self.relaxation, sharpened.openness = sharpened, dual.openness
            self.bound = max(self.bound, sharpened.best.bound)
            self.offer(np.flatnonzero(sharpened.best.is_open))

    def reweigh(self) -> None:
        """For a minimax objective: shift the dual's weight to the scenarios that come out worst."""
        scaled = self.objective.weights * self.relaxation.scenario_bounds
        self._shares *= np.exp(1.5 * (scaled - scaled.max()) / max(float(np.ptp(scaled)), 1e-12))
        self._shares /= self._shares.sum()
        self.relaxation = Relaxation(self.sites, self._weights(), self.relaxation.best.multipliers)

    def anneal(self, work: float, budget: Budget, heat: float = 1.0) -> None:
        """A cooling run in each lane, on sites and from a temperature that vary."""
        if self.proved or budget.expired:
            return
        coolings = [
            self._new_cooling(heat) for _ in range(self.threads.num_parallel_searches(budget))
        ]
        num_checks = max(round(work / WORK_PER_CLOCK_CHECK), 5)
        for check in range(num_checks):
            share = 1 - 0.9 * check / num_checks
            self.threads.map(partial(self._cool, share, work / num_checks), coolings)
            for each in coolings:
                self._collect(each.problem, with_pool=False)
            if budget.expired:
                break
        for each in coolings:
            self._collect(each.problem)

    def _new_cooling(self, heat: float) -> _Cooling:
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
        gap = max(min(self._lowest, 1.1 * self.bound) - self.bound, 1e-3 * self.bound)
        hottest = (
            heat * gap * 10 ** self._rng.uniform(-0.7, 0) / math.sqrt(max(len(self._lowest_set), 1))
        )
        return _Cooling(restricted, hottest, new_stream(self._rng))

    def _cool(self, share: float, work: float, cooling: _Cooling) -> None:
        """Go on at this share of the first temperature."""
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
        """With few enough sets of a fixed size, prove the optimum by going through them all."""
        size, restricted = self.sites.fewest, self._whole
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
        """A weighted mean of the scenarios' terms is no more than their maximum."""
        return (
            self.objective.weights * self._shares
            if self.objective.minimax
            else self.objective.weights
        )

    def _promising(self) -> Ints:
        """The sites of lowest reduced cost, those that the dual opens, and the best set's."""
        relaxation, num_open = self.relaxation, max(len(self._lowest_set), self.sites.fewest)
        size = int(self._rng.uniform(1, 2) * (1.5 * num_open + 30))
        kept = np.union1d(
            np.argsort(relaxation.best.reduced, kind="stable")[:size],
            np.flatnonzero(relaxation.openness > LEAST_OPENNESS),
        )
        return (
            np.union1d(kept, self._lowest_set)
            if len(self._lowest_set)
            else np.arange(len(self._codes))
        )

    def _collect(self, restricted: RestrictedProblem, with_pool: bool = True) -> None:
        """Take over what a restricted problem has found."""
        elite, current = restricted.elite, float(restricted.state.value[0])
        if current < self._lowest and restricted.state.size[0]:
            self._lowest = current
            self._lowest_set = restricted.kept[restricted.state.order[: restricted.state.size[0]]]
        if (value := float(elite.values.min())) < self.value:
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
