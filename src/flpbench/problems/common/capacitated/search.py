"""The search for good sets of sites, with a lower bound."""

import math
from collections.abc import Callable

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.draws import new_stream
from flpbench.core.numerics import NEGLIGIBLE
from flpbench.problems.common.capacitated import annealing
from flpbench.problems.common.capacitated.relaxation import Relaxation
from flpbench.problems.common.capacitated.restricted import RestrictedProblem
from flpbench.problems.common.capacitated.sites import Objective, Sites

# Work is counted in pairs visited, a clock that repeats exactly. This is about 10 ms.
WORK_PER_CLOCK_CHECK = 1e7
MAX_SETS_ENUMERATED = 4_000_000
# The dual aims just past the best value, so that its steps last, but never far past its bound.
OVERSHOOT, FARTHEST_TARGET = 1.002, 1.5
# The annealing sees the sites that the dual opens at least this often.
LEAST_OPENNESS = 0.01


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
    ) -> None:
        self.sites, self.objective = sites, objective
        self.best, self.value, self.bound = np.empty(0, np.int64), math.inf, 0.0
        self.pool: dict[tuple[int, ...], float] = {}
        self._rng, self._stream, self._notify = rng, new_stream(rng), on_improvement
        self._pool_size = pool_size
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
        self._whole.jump(np.isin(self._whole.kept, opened))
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

    def reweigh(self) -> None:
        """For a minimax objective: shift the dual's weight to the scenarios that come out worst."""
        scaled = self.objective.weights * self.relaxation.scenario_bounds
        self._shares *= np.exp(1.5 * (scaled - scaled.max()) / max(float(np.ptp(scaled)), 1e-12))
        self._shares /= self._shares.sum()
        self.relaxation = Relaxation(self.sites, self._weights(), self.relaxation.best.multipliers)

    def anneal(self, work: float, budget: Budget, heat: float = 1.0) -> None:
        """One cooling run, on sites and from a temperature that vary from call to call."""
        if self.proved or budget.expired:
            return
        restricted = RestrictedProblem(
            self.sites, self.objective, self._promising(), self._codes, self._pool_size
        )
        restricted.add_lagrangian_cut(self.relaxation.best.multipliers)
        restricted.jump(np.isin(restricted.kept, self._lowest_set))
        # A site's share of the duality gap is about what a good move may lose.
        gap = max(min(self._lowest, 1.1 * self.bound) - self.bound, 1e-3 * self.bound)
        hottest = (
            heat * gap * 10 ** self._rng.uniform(-0.7, 0) / math.sqrt(max(len(self._lowest_set), 1))
        )
        num_checks = max(round(work / WORK_PER_CLOCK_CHECK), 5)
        for check in range(num_checks):
            temperature = hottest * (1 - 0.9 * check / num_checks)
            annealing.anneal(
                restricted.sites,
                self.objective,
                restricted.cuts,
                restricted.state,
                restricted.elite,
                temperature,
                work / num_checks,
                self._stream,
            )
            self._collect(restricted, with_pool=False)
            if budget.expired:
                break
        self._collect(restricted)

    def enumerate(self, budget: Budget) -> None:
        """With few enough sets of a fixed size, prove the optimum by going through them all."""
        size, restricted = self.sites.cardinality, self._whole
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
        relaxation, num_open = self.relaxation, max(len(self._lowest_set), self.sites.cardinality)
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
