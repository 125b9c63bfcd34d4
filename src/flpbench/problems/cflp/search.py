"""The steps of the CFLP's default solver."""

import math
from functools import partial

import numpy as np

from flpbench.backends.mip import solve_mip
from flpbench.backends.options import MipOptions
from flpbench.core.arrays import Bools, Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import NEGLIGIBLE, OPTIMALITY_TOLERANCE, meets
from flpbench.core.solver import Result
from flpbench.kernels.draws import new_stream
from flpbench.kernels.threads import ONE_THREAD, ThreadPool
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import total_cost
from flpbench.problems.capacitated.tree import SiteTree
from flpbench.problems.cflp.allocation import Allocator, Evaluated
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.kernels.whole_knapsacks import solve_whole_knapsacks
from flpbench.problems.cflp.model import StrongModel
from flpbench.problems.cflp.packing import pack, race
from flpbench.problems.cflp.regions import MAX_OPEN, MIN_OPEN, merged, redo_region
from flpbench.problems.cflp.whole_dual import WholeDual
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import is_counted

POOL_SIZE = 100
FIRST_STEPS = 40
SWEEPS = 200
# Whole customers waste some of each capacity. Sets of sites are also sought with this much
# taken off each, in mean demands.
WASTES = (0.04, 0.1)
# The first solution opens this multiple of the demand, so that a quick packing fits.
FIRST_CAPACITY, FIRST_SWEEPS = 1.25, 30


class CflpSearch:
    """Searches the sites as if demands could be split and, if they cannot, packs the best sets.

    Invariant: `bound` ≤ the optimum ≤ `cost`, which is that of `solution`.
    """

    def __init__(
        self,
        instance: CflpInstance,
        rng: np.random.Generator,
        budget: Budget,
        threads: ThreadPool = ONE_THREAD,
    ) -> None:
        self.allocator, self.budget = Allocator(instance), budget
        self.solution: FlowSolution | None = None
        self.cost, self._other_bound = math.inf, 0.0
        self._rng, self._stream, self._single = rng, new_stream(rng), instance.single_source
        self.split = SiteSearch(
            self.allocator.sites,
            total_cost(),
            rng,
            self._on_split_solution,
            POOL_SIZE if self._single else 1,
            threads=threads,
        )
        self._threads = threads
        self._tree: SiteTree | None = None
        finite = self.allocator.costs[np.isfinite(self.allocator.costs)]
        self._has_whole_costs = self._single and not any(
            (each % 1).any() for each in (finite, instance.fixed_costs)
        )
        if self._single:
            # For no site, so that a warm-up compiles it however soon its instance is proved.
            solve_whole_knapsacks(self.allocator.sites, np.zeros(0), np.zeros(0, np.int64))
        self._wasteful: list[SiteSearch] = []
        self._tried: set[tuple[int, ...]] = set()

    @property
    def bound(self) -> float:
        bound = max(self.split.bound + self.allocator.offset, self._other_bound)
        if self._has_whole_costs and bound < math.inf:
            bound = max(bound, math.ceil(bound * (1 - NEGLIGIBLE)))
        return min(bound, self.cost)

    @property
    def over(self) -> bool:
        return meets(self.bound, self.cost) or self.budget.expired

    def start(self) -> None:
        """A first solution within moments, from the sites with the cheapest capacity."""
        sites = self.allocator.sites
        with np.errstate(divide="ignore", invalid="ignore"):
            order = np.argsort(sites.fixed[0] / sites.capacities, kind="stable")
        needed = (
            int(
                np.searchsorted(
                    np.cumsum(sites.capacities[order]), FIRST_CAPACITY * sites.demands.sum()
                )
            )
            + 1
        )
        starts = [np.sort(order[:needed]), np.arange(len(order))]
        if is_counted(self.allocator.instance):
            largest = np.lexsort((-sites.capacities, ~sites.required))
            starts = [np.sort(largest[:size]) for size in (max(sites.fewest, needed), sites.most)]
        for opened in starts:
            self.split.offer(opened)
            if self._single:
                self.offer(pack(self.allocator, opened, FIRST_SWEEPS, self._stream, self.budget))
            if self.solution is not None:
                return
        self.overflow(starts[0])

    def raise_bound(self, budget: Budget) -> None:
        """A few subgradient steps find the scale, and primal-dual ones go on from there."""
        self.split.raise_bound(FIRST_STEPS, budget)
        self.split.sharpen_bound(budget)

    def branch(self, work: float, budget: Budget) -> None:
        """Go on with the split problem's branch-and-bound, which also finds good sets."""
        if self.over or self.split.value == math.inf:
            return
        if self._tree is None:
            self._tree = SiteTree(self.split)
        tree = self._tree
        tree.explore(work, budget)
        self._other_bound = max(self._other_bound, tree.bound + self.allocator.offset)
        if not self._single and tree.cost + self.allocator.offset < self.cost:
            self.offer(self.allocator.split(tree.best))

    def bound_whole_customers(self, num_rounds: int, budget: Budget) -> None:
        """Single sourcing: a bound that knows that customers do not fill a site exactly."""
        if not self.over:
            dual = WholeDual(self.allocator.sites, self.split.relaxation)
            dual.climb(num_rounds, self.cost - self.allocator.offset, budget)
            self._other_bound = max(self._other_bound, dual.bound + self.allocator.offset)

    def pack_best(self) -> None:
        """Single sourcing: fit whole customers into the split problem's best sites."""
        if not self.over and len(self.split.best):
            self.offer(pack(self.allocator, self.split.best, SWEEPS, self._stream, self.budget))

    def overflow(self, opened: Ints) -> None:
        """Single sourcing: where sites hold few customers, no good set may fit as it is."""
        if self._single and len(opened):
            self.offer(
                pack(self.allocator, opened, SWEEPS, self._stream, self.budget, overflow=True)
            )

    def offer(self, evaluated: Evaluated) -> None:
        """Keep a solution if it is the best so far."""
        if evaluated.cost < self.cost:
            self.solution, self.cost = evaluated
            self.budget.record(self.cost, self.solution)

    def race_sites(self, work: float, num_sets: int, budget: Budget) -> Evaluated:
        """Single sourcing: pack the best sets of the split problem that have not been tried."""
        if not self._wasteful:
            self._wasteful = list(filter(None, map(self._with_waste, WASTES)))
        candidates: dict[tuple[int, ...], None] = {}
        for search in (self.split, *self._wasteful):
            search.anneal(work, budget, heat=2.0)
            ranked = sorted(
                (value, sites) for sites, value in search.pool.items() if sites not in self._tried
            )
            cheaper = self.cost - self.allocator.offset if search is self.split else math.inf
            candidates |= {
                sites: None for value, sites in ranked[: num_sets // 3] if value < cheaper
            }
        self._tried |= set(candidates)
        # Where few sets can win at all, each gets more tries.
        hopeful = sorted(
            (value, sites)
            for sites, value in self.split.pool.items()
            if value < self.cost - self.allocator.offset
        )
        few = len(hopeful) < num_sets
        candidates |= {
            sites: None for _, sites in hopeful[: max(num_sets - len(candidates), 0) // 2]
        }
        if self.solution is not None:
            candidates[tuple(self.solution.open.tolist())] = None
        sweeps, warmth = (
            (SWEEPS * num_sets / max(len(candidates), 1), 3.0) if few else (SWEEPS, 1.5)
        )
        return race(
            self.allocator,
            list(map(np.array, candidates)),
            sweeps,
            self._rng,
            budget,
            self.offer,
            warmth,
            self._threads,
        )

    def redo_regions(self, start: Evaluated, patience: float) -> None:
        """Re-solve regions until each open facility has been in about `patience` without a gain."""
        (solution, cost), failures = start, 0
        while solution is not None and len(solution.open) > MIN_OPEN and not self.over:
            if failures * MAX_OPEN >= patience * len(solution.open):
                return
            lanes = self._rng.spawn(self._threads.num_parallel_searches(self.budget))
            reduced, origin = self.split.relaxation.best.reduced, solution
            redo = partial(redo_region, self.allocator, origin, reduced, self.budget)
            for redone in self._threads.map(redo, lanes):
                found = merged(self.allocator, origin, solution, redone)
                failures = 0 if found.cost < cost * (1 - OPTIMALITY_TOLERANCE) else failures + 1
                if found.solution is not None and found.cost <= cost:
                    solution, cost = found.solution, found.cost
                    self.offer(found)

    def surviving_pairs(self) -> tuple[Bools, Bools]:
        """The pairs that a better solution could use, and the sites that it must open."""
        point, sites = self.split.relaxation.best, self.allocator.sites
        slack = self.cost * (1 + OPTIMALITY_TOLERANCE) - self.allocator.offset - point.linear_bound
        lift = np.maximum(point.reduced, 0.0) + np.zeros_like(self.allocator.costs)
        if self._single:
            # A whole customer also lifts the bound by its own reduced cost.
            capacity_duals = sites.demands[0][:, None] * point.capacity_duals[0]
            lift += np.maximum(
                self.allocator.costs
                + capacity_duals
                - (sites.masses * point.multipliers)[0][:, None],
                0.0,
            )
        usable = np.isfinite(self.allocator.costs) & (lift <= slack)
        return usable, self.allocator.instance.network.forced_open | (-point.reduced > slack)

    def close_by_mip(self, node_limit: int | None, budget: Budget) -> None:
        """Give HiGHS all that the reduced costs leave."""
        allowed, must_open = self.surviving_pairs()
        model = StrongModel(self.allocator, allowed, must_open=must_open)

        start = None if self.solution is None else model.values_of(self.solution)
        seed = int(self._rng.integers(2**30))
        options = MipOptions(budget, seed=seed, node_limit=node_limit, start=start)
        found = solve_mip(
            model, options, on_improvement=lambda *evaluated: self.offer(Evaluated(*evaluated))
        )
        # What the model leaves out costs more than the incumbent.
        self._other_bound = max(self._other_bound, min(found.bound, self.cost))

    def result(self) -> Result:
        note = ""
        if self.solution is None and self._single and self.split.value < math.inf:
            note = "whole demands were not fitted into the capacities; problem.sourcing=multi fits"
        return Result(
            self.solution, self.bound, {"nodes": self._tree.num_nodes if self._tree else 0}, note
        )

    def _on_split_solution(self, opened: Ints, value: float) -> None:
        if not self._single:
            self.offer(self.allocator.split(opened))

    def _with_waste(self, waste: float) -> SiteSearch | None:
        """A search with smaller capacities, or None if those cannot hold the demand."""
        sites = self.allocator.sites
        smaller = np.maximum(
            sites.capacities - waste * sites.demands.mean(), 0.5 * sites.capacities
        )
        if smaller.sum() < sites.demands.sum() or self.split.value == math.inf:
            return None
        search = SiteSearch(
            sites._replace(capacities=smaller),
            total_cost(),
            self._rng,
            lambda *_: None,
            POOL_SIZE,
            self.split.relaxation.best.multipliers,
            self._threads,
        )
        search.offer(
            np.union1d(self.split.best, np.flatnonzero(self.split.relaxation.openness > 0.05))
        )
        search.sharpen_bound(self.budget)
        search.raise_bound(60, self.budget, steps_per_evaluation=3)
        return search
