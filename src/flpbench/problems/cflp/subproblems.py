"""The start and the neighbours of the matheuristic of Lagos et al. (2016), section 3.2.

A neighbour of the current solution is found by a small, warm-started MIP:

1. Release the open sites nearest to one or two random customers. The MIP may close them.
2. Add as candidates some closed sites of the same area, in the order that a `Ranking` gives.
3. Solve the strong formulation for the released sites' customers, each with its few cheapest sites.
   The other open sites stay open, and offer their unused capacity.

The start is a greedy solution, which the same MIPs improve as if demands could be split.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field

from flpbench.backends.mip import NUM_SEEDS, Backend, solve_mip
from flpbench.backends.options import MipOptions
from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.budget import Budget
from flpbench.problems.cflp.allocation import NO_SOLUTION, Allocator, Evaluated
from flpbench.problems.cflp.greedy import TINY, greedy_order
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.model import StrongModel
from flpbench.problems.cflp.repair import repair
from flpbench.problems.cflp.site_tabu import TabuParams
from flpbench.problems.common.flows import FlowSolution

# A MIP is offered at least this many closed sites, if as many exist.
LEAST_CANDIDATES = 4
# However many customers the sites have, `customers` allows a MIP this many open sites.
LEAST_AFFORDABLE = 3
# The warm start gets at most this share of the time that is left.
START_SHARE = 0.3
# The warm start ends early after this many MIPs without a gain.
START_FAILURES = 10
# Candidates come from an area this many times as large as that of the released sites.
REACH = 2
# A greedy start that does not fit tries again with this multiple of its number of sites.
WIDENING = 1.3

# A ranking puts closed sites in the order in which they become candidates.
Ranking = Callable[[Ints], Ints]


class SubproblemParams(TabuParams):
    """The search's parameters, and those of its MIPs."""

    swaps: int = Field(
        2,
        ge=1,
        description="the number of sites that must close at a local optimum (the paper's k)",
    )
    tabu_length: int = Field(
        10, ge=0, description="the number of moves for which an opened or closed site is tabu"
    )
    backend: Backend = Field(
        "auto", description="the MIP solver; auto uses Gurobi if its licence allows, else HiGHS"
    )
    start_share: float = Field(
        0.92, gt=0, le=1, description="the share of all sites from which the greedy start chooses"
    )
    start_seconds: float = Field(
        15.0, gt=0, description="the time limit of the warm start, in seconds"
    )
    neighbour_seconds: float = Field(
        0.75, gt=0, description="the time limit of each neighbour's MIP, in seconds"
    )
    gap: float = Field(
        0.0048, ge=0, le=1, description="the relative optimality gap at which each MIP stops"
    )
    candidates: float = Field(
        1.42,
        gt=0,
        description="the number of closed sites that a MIP may open, per open site it may close",
    )
    pairs: int = Field(
        8, ge=1, description="the number of cheapest sites that each customer may use in a MIP"
    )
    sites: int = Field(
        23, ge=1, description="the most open sites that a MIP with split demands may close"
    )
    single_sites: int = Field(
        8, ge=1, description="the most open sites that a single-source MIP may close"
    )
    customers: int = Field(
        500, ge=1, description="the approximate limit on the number of customers in a MIP"
    )


class Subproblems:
    """The source of one run's starts and neighbours. `backends` names the MIP solvers used."""

    def __init__(
        self,
        instance: CflpInstance,
        params: SubproblemParams,
        rank: Ranking,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        self._original = Allocator(instance)
        self._split = Allocator(replace(instance, single_source=False))
        self._params, self._rank, self._rng, self._budget = params, rank, rng, budget
        self._needed = (1 + params.spare_capacity) * instance.demands.sum()
        self._usable = np.flatnonzero(~instance.network.forced_closed)
        self.backends: set[str] = set()

    def warm_start(self) -> Evaluated:
        """Return a greedy solution on a random part of the sites, after MIPs have improved it."""
        params = self._params
        part = self._rank(self._usable)[: math.ceil(params.start_share * len(self._usable))]
        split, fitted = self._greedy(part)
        budget = self._budget.at_most(
            min(params.start_seconds, START_SHARE * self._budget.remaining)
        )
        # Single sourcing would slow these MIPs down, so their solutions are rounded afterwards.
        failures = 0
        while split.solution is not None and failures < START_FAILURES:
            fitted = min(fitted, self._fitted(split), key=lambda each: each.cost)
            if fitted.solution is not None:
                budget.record(fitted.cost, fitted.solution)
            if budget.expired:
                break
            found = self._around(self._split, split.solution, 0, budget)
            failures = 0 if found.cost < split.cost * (1 - params.gap) else failures + 1
            split = min(split, found, key=lambda each: each.cost)
        if fitted.solution is None and split.solution is not None:
            # The capacities are too tight for the greedy repair, so the full MIP is solved.
            model = StrongModel(self._original, np.isfinite(self._original.costs))
            return self._run(model, self._budget.at_most(params.start_seconds), None)
        return fitted

    def neighbour(self, current: FlowSolution, num_closed: int) -> Evaluated:
        """Return a neighbour of `current`, in which up to `num_closed` random sites must close."""
        return self._around(self._original, current, num_closed, self._budget)

    def _around(
        self, allocator: Allocator, current: FlowSolution, num_closed: int, budget: Budget
    ) -> Evaluated:
        """Choose the released sites and the candidates of a random area, and solve their MIP."""
        instance, params = allocator.instance, self._params
        affordable = max(
            params.customers * len(current.open) // instance.num_customers, LEAST_AFFORDABLE
        )
        size = min(affordable, params.single_sites if instance.single_source else params.sites)
        size = int(self._rng.integers(size // 2 + 1, size + 1))
        # With two centres, capacity can move between distant places.
        centres = self._rng.integers(instance.num_customers, size=self._rng.integers(1, 3))
        nearness = allocator.sites.rates[0][:, centres].min(axis=1)
        released = current.open[np.argsort(nearness[current.open], kind="stable")[:size]]
        closed = np.setdiff1d(self._usable, current.open)
        count = max(round(params.candidates * len(released)), LEAST_CANDIDATES)
        reach = max(REACH * len(closed) * len(released) // len(current.open), count)
        candidates = self._rank(closed[np.argsort(nearness[closed], kind="stable")[:reach]])
        free = released[~instance.network.forced_open[released]]
        return self._solve(
            allocator,
            current,
            released,
            candidates[:count],
            self._rng.permutation(free)[:num_closed],
            budget.at_most(params.neighbour_seconds),
        )

    def _greedy(self, part: Ints) -> tuple[Evaluated, Evaluated]:
        """Return a greedy solution with split demands, and its version under the true sourcing.

        The sites come from `part`. Others are added, cheapest capacity first, until the demands
        fit.
        """
        sites = self._split.sites
        order = greedy_order(sites, part, self._needed)
        count = len(order)
        others = np.setdiff1d(self._usable, order)
        rates = sites.fixed[0, others] / np.maximum(sites.capacities[others], TINY)
        order = np.append(order, others[np.argsort(rates, kind="stable")])
        while True:
            split = self._split.split(np.sort(order[:count]))
            fitted = self._fitted(split)
            if fitted.solution is not None or count >= len(order):
                return split, fitted
            count = math.floor(WIDENING * count) + 1

    def _fitted(self, split: Evaluated) -> Evaluated:
        """Return a split solution as the sourcing requires: unchanged, or rounded and repaired."""
        if split.solution is None or not self._original.instance.single_source:
            return split
        return repair(self._original, self._shares(split.solution).argmax(axis=1))

    def _solve(
        self,
        allocator: Allocator,
        current: FlowSolution,
        released: Ints,
        candidates: Ints,
        leaving: Ints,
        budget: Budget,
    ) -> Evaluated:
        """Return the solution after a MIP has served the customers of the `released` sites again.

        The MIP may open `candidates`, must close `leaving`, and may use the other open sites' spare
        capacity.
        """
        instance, shares = allocator.instance, self._shares(current)
        freed = shares[:, released].any(axis=1)
        if not freed.any():
            return NO_SOLUTION
        sites = np.union1d(current.open, candidates)
        kept = np.isin(sites, np.setdiff1d(current.open, released))
        loads = instance.demands[~freed] @ shares[~freed]
        part = CflpInstance.from_matrix(
            np.where(kept, 0.0, allocator.sites.fixed[0, sites]),
            np.maximum(allocator.sites.capacities - loads, 0.0)[sites],
            instance.demands[freed],
            allocator.costs[np.ix_(freed, sites)],
        )
        local = Allocator(replace(part, single_source=instance.single_source))
        present = shares[np.ix_(freed, sites)]
        in_play = ~np.isin(sites, leaving)
        allowed = _nearest(np.where(in_play, local.costs, np.inf), self._params.pairs)
        model = StrongModel(local, (allowed | (present > 0)) & in_play)
        start = model.values_of(FlowSolution.split(present)) if in_play.all() else None
        found = self._run(model, budget, start).solution
        if found is None:
            return NO_SOLUTION
        if not instance.single_source:
            return allocator.split(np.union1d(sites[kept], sites[found.open]))
        facilities = current.facilities.copy()
        facilities[freed] = sites[found.facilities]
        return allocator.assigned(facilities)

    def _run(self, model: StrongModel, budget: Budget, start: Floats | None) -> Evaluated:
        """Solve one MIP to the parameters' gap, and return its best solution."""
        seed, gap = int(self._rng.integers(NUM_SEEDS)), self._params.gap
        options = MipOptions(budget, seed=seed, gap=gap, start=start, lean=start is not None)
        found = solve_mip(model, options, self._params.backend)
        self.backends.add(found.backend)
        return Evaluated(found.solution, found.cost)

    def _shares(self, solution: FlowSolution) -> Floats:
        """Return a solution's shares as a dense matrix of customers × facilities."""
        shares = np.zeros_like(self._original.costs)
        shares[solution.customers, solution.facilities] = solution.fractions
        return shares


def _nearest(costs: Floats, count: int) -> Bools:
    """Return a mask of each customer's `count` cheapest pairs."""
    chosen = np.zeros(costs.shape, dtype=bool)
    np.put_along_axis(chosen, np.argsort(costs, axis=1, kind="stable")[:, :count], True, axis=1)
    return chosen
