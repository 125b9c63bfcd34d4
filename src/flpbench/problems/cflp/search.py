"""The steps of the CFLP's default solver."""

import math

import numpy as np

from flpbench.backends.mip import solve_mip
from flpbench.backends.options import MipOptions
from flpbench.core.arrays import Bools, Ints
from flpbench.core.budget import Budget
from flpbench.core.draws import new_stream
from flpbench.core.numerics import OPTIMALITY_TOLERANCE, meets
from flpbench.core.solver import Result
from flpbench.problems.cflp.allocation import Allocator, Evaluated
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.model import StrongModel
from flpbench.problems.cflp.packing import pack, race
from flpbench.problems.cflp.regions import MAX_OPEN, MIN_OPEN, redo_region
from flpbench.problems.common.capacitated.search import SiteSearch
from flpbench.problems.common.capacitated.sites import total_cost
from flpbench.problems.common.flows import FlowSolution

POOL_SIZE = 100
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

    def __init__(self, instance: CflpInstance, rng: np.random.Generator, budget: Budget) -> None:
        self.allocator, self.budget = Allocator(instance), budget
        self.solution: FlowSolution | None = None
        self.cost, self._mip_bound = math.inf, 0.0
        self._rng, self._stream, self._single = rng, new_stream(rng), instance.single_source
        self.split = SiteSearch(
            self.allocator.sites,
            total_cost(),
            rng,
            self._on_split_solution,
            POOL_SIZE if self._single else 1,
        )
        self._wasteful: list[SiteSearch] = []
        self._tried: set[tuple[int, ...]] = set()

    @property
    def bound(self) -> float:
        return min(max(self.split.bound + self.allocator.offset, self._mip_bound), self.cost)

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
        for opened in (np.sort(order[:needed]), np.arange(len(order))):
            self.split.offer(opened)
            if self._single:
                self.offer(pack(self.allocator, opened, FIRST_SWEEPS, self._stream, self.budget))
            if self.solution is not None:
                return
        self.overflow(np.sort(order[:needed]))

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

    def race_sites(self, work: float, num_sets: int) -> Evaluated:
        """Single sourcing: pack the best sets of the split problem that have not been tried."""
        if not self._wasteful:
            self._wasteful = list(filter(None, map(self._with_waste, WASTES)))
        candidates: dict[tuple[int, ...], None] = {}
        for search in (self.split, *self._wasteful):
            search.anneal(work, self.budget, heat=2.0)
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
            self._stream,
            self.budget,
            self.offer,
            warmth,
        )

    def redo_regions(self, start: Evaluated, patience: float) -> None:
        """Re-solve regions until each open facility has been in about `patience` without a gain."""
        (solution, cost), failures = start, 0
        while solution is not None and len(solution.open) > MIN_OPEN and not self.over:
            if failures * MAX_OPEN >= patience * len(solution.open):
                return
            found = redo_region(
                self.allocator, solution, self.split.relaxation.best.reduced, self._rng, self.budget
            )
            failures = 0 if found.cost < cost * (1 - OPTIMALITY_TOLERANCE) else failures + 1
            if found.cost <= cost:
                solution, cost = found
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
        self._mip_bound = max(self._mip_bound, min(found.bound, self.cost))

    def result(self) -> Result:
        note = ""
        if self.solution is None and self._single and self.split.value < math.inf:
            note = "whole demands were not fitted into the capacities; problem.sourcing=multi fits"
        return Result(self.solution, self.bound, note=note)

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
        )
        search.offer(
            np.union1d(self.split.best, np.flatnonzero(self.split.relaxation.openness > 0.05))
        )
        search.raise_bound(150, self.budget, steps_per_evaluation=3)
        return search
