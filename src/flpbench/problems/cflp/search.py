"""The steps of the CFLP's default solver, which `solvers.auto` puts in order.

The split problem, in which a demand may be split among sites, is the CFLP under multi-sourcing and
a relaxation of it under single sourcing. `problems.capacitated` bounds it, anneals its sets of
sites and branches on them. Single sourcing adds three steps:

- `packing` assigns customers to the split problem's best sets of sites;
- `regions` improves a solution by solving parts of it again;
- `single_source_dual` gives a stronger bound, from 0-1 knapsacks.

Under either sourcing, a MIP over the pairs that reduced costs leave can complete the proof.
"""

import math
from functools import partial

import numpy as np

from flpbench.backends.mip import NUM_SEEDS, solve_mip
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
from flpbench.problems.cflp.kernels.binary_knapsacks import solve_binary_knapsacks
from flpbench.problems.cflp.model import StrongModel
from flpbench.problems.cflp.packing import pack, race
from flpbench.problems.cflp.regions import MAX_OPEN, MIN_OPEN, merged, reoptimise_region
from flpbench.problems.cflp.single_source_dual import SingleSourceDual
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import is_counted

# Under single sourcing, each annealing run keeps this many sets of sites for the race.
POOL_SIZE = 100
# The volume algorithm takes this many steps before the primal-dual steps take over.
FIRST_STEPS = 40
# A packing makes this many moves for each candidate pair, and the first solution's makes fewer.
SWEEPS = 200
FIRST_SWEEPS = 30
# The first solution opens this multiple of the demand, so that a quick packing fits.
FIRST_CAPACITY = 1.25

# Unsplit demands waste some of each capacity. So sets of sites are also sought with each of these
# amounts, in mean demands, taken off every capacity. A capacity keeps at least the share below.
WASTES = (0.04, 0.1)
LEAST_CAPACITY_SHARE = 0.5
# Such a tightened search starts from the split problem's best set and the sites with y above this.
TIGHTENED_START_Y = 0.05
# It takes this many volume steps, and evaluates a set once in so many of them.
TIGHTENED_STEPS = 60
TIGHTENED_STEPS_PER_EVALUATION = 3

# The split search and the two tightened searches each supply an equal part of a race's sets.
NUM_SEARCHES = 3
# Their annealing starts at this multiple of the usual temperature, so that the sets vary.
RACE_HEAT = 2.0
# These are the race's `max_scale_factor`, usually and where few sets can beat the incumbent.
SCALE_FACTOR = 1.5
FEW_SETS_SCALE_FACTOR = 3.0


class CflpSearch:
    """The state of one run: the incumbent, the bounds, and the search of the split problem.

    Invariant: `bound` ≤ the optimum ≤ `cost`, which is the cost of `solution`, or infinite.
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
        self._has_integer_costs = self._single and not any(
            (each % 1).any() for each in (finite, instance.fixed_costs)
        )
        if self._single:
            # This empty call compiles the kernel in a warm-up, however soon that is proved optimal.
            solve_binary_knapsacks(self.allocator.sites, np.zeros(0), np.zeros(0, np.int64))
        self._tightened: list[SiteSearch] = []
        self._tried: set[tuple[int, ...]] = set()

    @property
    def bound(self) -> float:
        """Return the best lower bound, rounded up if every solution's cost is an integer."""
        bound = max(self.split.bound + self.allocator.offset, self._other_bound)
        if self._has_integer_costs and bound < math.inf:
            bound = max(bound, math.ceil(bound * (1 - NEGLIGIBLE)))
        return min(bound, self.cost)

    @property
    def over(self) -> bool:
        """Return whether the incumbent is proved optimal or the time is up."""
        return meets(self.bound, self.cost) or self.budget.expired

    def start(self) -> None:
        """Look for a first solution quickly, on the sites with the cheapest capacity.

        If the number of sites is limited, the largest sites are taken instead.
        """
        sites = self.allocator.sites
        with np.errstate(divide="ignore", invalid="ignore"):
            order = np.argsort(sites.fixed[0] / sites.capacities, kind="stable")
        cumulative = np.cumsum(sites.capacities[order])
        needed = int(np.searchsorted(cumulative, FIRST_CAPACITY * sites.demands.sum())) + 1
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
        self.pack_or_repair(starts[0])

    def raise_bound(self, budget: Budget) -> None:
        """Raise the split problem's bound: a few volume steps, then primal-dual steps."""
        self.split.raise_bound(FIRST_STEPS, budget)
        self.split.sharpen_bound(budget)

    def branch(self, work: float, budget: Budget) -> None:
        """Continue the split problem's branch-and-bound for `work`, which also finds good sets."""
        if self.over or self.split.value == math.inf:
            return
        if self._tree is None:
            self._tree = SiteTree(self.split)
        tree = self._tree
        tree.explore(work, budget)
        self._other_bound = max(self._other_bound, tree.bound + self.allocator.offset)
        if not self._single and tree.cost + self.allocator.offset < self.cost:
            self.offer(self.allocator.split(tree.best))

    def raise_single_source_bound(self, num_rounds: int, budget: Budget) -> None:
        """Raise the bound with 0-1 knapsacks, which allow for capacity that cannot be filled."""
        if not self.over:
            dual = SingleSourceDual(self.allocator.sites, self.split.relaxation)
            dual.ascend(num_rounds, self.cost - self.allocator.offset, budget)
            self._other_bound = max(self._other_bound, dual.bound + self.allocator.offset)

    def pack_best(self) -> None:
        """Assign the customers to the split problem's best set of sites, under single sourcing."""
        if not self.over and len(self.split.best):
            self.offer(pack(self.allocator, self.split.best, SWEEPS, self._stream, self.budget))

    def pack_or_repair(self, opened: Ints) -> None:
        """Assign the customers to these sites, and open others if they do not fit.

        This applies under single sourcing. Where sites hold few customers, no good set of the split
        problem may fit as it is.
        """
        if self._single and len(opened):
            self.offer(
                pack(self.allocator, opened, SWEEPS, self._stream, self.budget, may_repair=True)
            )

    def offer(self, evaluated: Evaluated) -> None:
        """Keep a solution if it is the best so far."""
        if evaluated.cost < self.cost:
            self.solution, self.cost = evaluated
            self.budget.record(self.cost, self.solution)

    def race_sites(self, work: float, num_sets: int, budget: Budget) -> Evaluated:
        """Anneal for new sets of sites, race about `num_sets` of them, and return the winner.

        This applies under single sourcing. The best untried sets of each search enter first, then
        earlier sets that could still win, and the incumbent's set. Each annealing does `work`.
        """
        if not self._tightened:
            self._tightened = list(filter(None, map(self._tightened_search, WASTES)))
        candidates: dict[tuple[int, ...], None] = {}
        for search in (self.split, *self._tightened):
            search.anneal(work, budget, heat=RACE_HEAT)
            ranked = sorted(
                (value, sites) for sites, value in search.pool.items() if sites not in self._tried
            )
            cheaper = self.cost - self.allocator.offset if search is self.split else math.inf
            candidates |= {
                sites: None
                for value, sites in ranked[: num_sets // NUM_SEARCHES]
                if value < cheaper
            }
        self._tried |= set(candidates)
        # Where few sets can win at all, each gets more tries.
        promising = sorted(
            (value, sites)
            for sites, value in self.split.pool.items()
            if value < self.cost - self.allocator.offset
        )
        few = len(promising) < num_sets
        candidates |= {
            sites: None for _, sites in promising[: max(num_sets - len(candidates), 0) // 2]
        }
        if self.solution is not None:
            candidates[tuple(self.solution.open.tolist())] = None
        sweeps = SWEEPS * num_sets / max(len(candidates), 1) if few else SWEEPS
        max_scale_factor = FEW_SETS_SCALE_FACTOR if few else SCALE_FACTOR
        return race(
            self.allocator,
            list(map(np.array, candidates)),
            sweeps,
            self._rng,
            budget,
            self.offer,
            max_scale_factor,
            self._threads,
        )

    def reoptimise_regions(self, start: Evaluated, patience: float) -> None:
        """Improve the single-source solution `start` by solving random regions again.

        Stop after `patience` × (open sites / `MAX_OPEN`) regions in a row without a gain.
        """
        (solution, cost), failures = start, 0
        while solution is not None and len(solution.open) > MIN_OPEN and not self.over:
            if failures * MAX_OPEN >= patience * len(solution.open):
                return
            generators = self._rng.spawn(self._threads.num_parallel_searches(self.budget))
            reduced, origin = self.split.relaxation.best.reduced, solution
            reoptimise = partial(reoptimise_region, self.allocator, origin, reduced, self.budget)
            for reoptimised in self._threads.map(reoptimise, generators):
                found = merged(self.allocator, origin, solution, reoptimised)
                failures = 0 if found.cost < cost * (1 - OPTIMALITY_TOLERANCE) else failures + 1
                if found.solution is not None and found.cost <= cost:
                    solution, cost = found.solution, found.cost
                    self.offer(found)

    def surviving_pairs(self) -> tuple[Bools, Bools]:
        """Return the pairs that a better solution could use, and the sites that it must open.

        This is reduced-cost fixing: a choice is ruled out if it raises the bound above `cost`.
        """
        point, sites = self.split.relaxation.best, self.allocator.sites
        slack = self.cost * (1 + OPTIMALITY_TOLERANCE) - self.allocator.offset - point.linear_bound
        lift = np.maximum(point.reduced, 0.0) + np.zeros_like(self.allocator.costs)
        if self._single:
            # A pair carries all of its customer's demand, so its reduced cost counts in full.
            capacity_duals = sites.demands[0][:, None] * point.capacity_duals[0]
            lift += np.maximum(
                self.allocator.costs
                + capacity_duals
                - (sites.masses * point.multipliers)[0][:, None],
                0.0,
            )
        usable = np.isfinite(self.allocator.costs) & (lift <= slack)
        return usable, self.allocator.instance.network.forced_open | (-point.reduced > slack)

    def solve_reduced_mip(self, node_limit: int | None, budget: Budget) -> None:
        """Solve with HiGHS the MIP over the surviving pairs, and take its solutions and bound."""
        allowed, must_open = self.surviving_pairs()
        model = StrongModel(self.allocator, allowed, must_open=must_open)

        start = None if self.solution is None else model.values_of(self.solution)
        seed = int(self._rng.integers(NUM_SEEDS))
        options = MipOptions(budget, seed=seed, node_limit=node_limit, start=start)
        found = solve_mip(
            model, options, on_improvement=lambda *evaluated: self.offer(Evaluated(*evaluated))
        )
        # The bound holds for all solutions, since those outside the model cost more than the best.
        self._other_bound = max(self._other_bound, min(found.bound, self.cost))

    def result(self) -> Result:
        """Return the incumbent and the bound as a solver's `Result`."""
        note = ""
        if self.solution is None and self._single and self.split.value < math.inf:
            note = "whole demands were not fitted into the capacities; problem.sourcing=multi fits"
        return Result(
            self.solution, self.bound, {"nodes": self._tree.num_nodes if self._tree else 0}, note
        )

    def _on_split_solution(self, opened: Ints, value: float) -> None:
        """Take the split problem's new best set as a solution, if demands may be split."""
        if not self._single:
            self.offer(self.allocator.split(opened))

    def _tightened_search(self, waste: float) -> SiteSearch | None:
        """Return a search of the split problem with `waste` mean demands off each capacity.

        Return None if those capacities cannot hold the demand, or if no split solution is known.
        """
        sites = self.allocator.sites
        smaller = np.maximum(
            sites.capacities - waste * sites.demands.mean(), LEAST_CAPACITY_SHARE * sites.capacities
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
            np.union1d(self.split.best, np.flatnonzero(self.split.relaxation.y > TIGHTENED_START_Y))
        )
        search.sharpen_bound(self.budget)
        search.raise_bound(TIGHTENED_STEPS, self.budget, TIGHTENED_STEPS_PER_EVALUATION)
        return search
