"""A primal search and a Lagrangian bound that feed each other."""

from collections.abc import Callable
from functools import partial

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.core.budget import Budget
from flpbench.core.solver import Result
from flpbench.kernels.draws import Stream, new_stream
from flpbench.kernels.threads import ONE_THREAD, ThreadPool
from flpbench.problems.common.status import CLOSED, OPEN
from flpbench.problems.uflp.certified import primal
from flpbench.problems.uflp.certified.core import Core
from flpbench.problems.uflp.certified.incumbent import Cutoff, Incumbent
from flpbench.problems.uflp.certified.tree import Tree
from flpbench.problems.uflp.counted_neighbours import CountedNeighbours
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels import dual as volume
from flpbench.problems.uflp.kernels.descent import descend
from flpbench.problems.uflp.kernels.dual import BOUND, MEMORY, STEP
from flpbench.problems.uflp.kernels.lists import redundant_sites, transpose
from flpbench.problems.uflp.kernels.rounding import starting_multipliers
from flpbench.problems.uflp.kernels.state import snapshot
from flpbench.problems.uflp.neighbours import Neighbours

FIRST_PAIRS = 200_000
ITERATIONS_PER_CLOCK_CHECK = 10
CHECKS_PER_ROUND = 10
# The primal search looks at this many facilities for each open one, and never at fewer in all.
SITES_PER_OPEN, MIN_SITES = 4, 150
# It also looks at those that the relaxation opens at least this often.
LEAST_OPENNESS = 0.02
# Aiming past the incumbent keeps the dual's steps from dying out as the gap closes.
OVERSHOOT = 1.002
# After each round the averages weigh new subgradients less, so that they settle.
MEMORY_DECAY, LEAST_MEMORY = 0.8, 0.01
# Temperatures, as powers of 10 of the gap for each open facility.
HEAT, COUNTED_HEAT = (-1.7, 0.2), (0.0, 1.5)
# An instance is like a set cover with at most this share of the pairs, and with opening costs of
# at least this share of the total.
COVER_DENSITY, COVER_FIXED_SHARE = 0.3, 0.8


class CertifiedSearch:
    """The steps from which `auto` and `exact` are built.

    Invariant: `bound` ≤ optimum ≤ `incumbent.cost`, all without the forced facilities.
    """

    def __init__(
        self,
        neighbours: Neighbours,
        start: Bools,
        multipliers: Floats,
        rng: np.random.Generator,
        budget: Budget,
    ) -> None:
        self.budget, self.bound, self.neighbours = budget, 0.0, neighbours
        self._rng, self._stream = rng, new_stream(rng)
        self._tree: Tree | None = None
        self._num_nodes = 0
        self.incumbent = Incumbent(neighbours, budget, start)
        self._relax(multipliers)

    @classmethod
    def of(
        cls, instance: UflpInstance, rng: np.random.Generator, budget: Budget, open_per_list: int
    ) -> "CertifiedSearch":
        """For an instance with no limit on the count, from the savings solution."""
        neighbours = Neighbours(instance, FIRST_PAIRS)
        state = neighbours.pilot(open_per_list, budget)
        if not budget.expired:
            descend(state, np.zeros(instance.num_facilities, dtype=bool), None)
        return cls(neighbours, snapshot(state), starting_multipliers(state), rng, budget)

    @property
    def proved(self) -> bool:
        return self.bound >= self.incumbent.cost

    @property
    def over(self) -> bool:
        return self.proved or self.budget.expired

    def raise_bound(self, rounds: int, step: float = 0.3, memory: float = 0.4) -> None:
        """Climb the dual of the whole problem, growing the lists that hold it back."""
        while not self.over:
            self._climb(rounds, step, memory)
            held_back = self.root.dual.multipliers >= self.neighbours.beyond
            if self.over or not self.deepen(held_back):
                return
            rounds, step = max(rounds // 2, 1), step / 3

    def round_relaxation(self, count: int) -> None:
        """Round the relaxation `count` times, and merge each result into the incumbent."""
        if not self.over:
            core = self._promising_core()
            for _ in range(count):
                rounded = primal.round_and_descend(core, self.incumbent, self._stream)
                primal.relink_with_incumbent(core, self.incumbent, rounded)
                self.prove(self._root_bound)
                if self.over:
                    return

    def polish(self, kicks_per_site: float) -> None:
        """Kick the incumbent, accepting nothing worse."""
        if not self.over:
            core = self._promising_core()
            self._anneal(
                core, self.incumbent.is_open[core.sites], 0.0, kicks_per_site, self._stream
            )
            self.prove(self._root_bound)

    def explore(self, threads: ThreadPool = ONE_THREAD, branching: float = 0.0) -> None:
        """Anneal a fresh solution in each lane, on cores and at temperatures that vary.

        With seconds for `branching`, one of several lanes does that instead.
        """
        if self.over:
            return
        lanes, tasks = threads.num_parallel_searches(self.budget), list[Callable[[], None]]()
        if branching > 0 and lanes > 1 and (tree := self._tree) is not None:
            tasks.append(partial(tree.explore, np.inf, self.budget.at_most(branching)))
        while len(tasks) < lanes:
            core = self._promising_core(widening=2 ** self._rng.uniform(-1, 2))
            gap_per_site = (self.incumbent.cost - self._root_bound) / self.incumbent.is_open.sum()
            start = primal.round_and_descend(core, self.incumbent, self._stream)
            temperature = gap_per_site * 10 ** self._rng.uniform(
                *(HEAT if core.dual.limits is None else COUNTED_HEAT)
            )
            tasks.append(partial(self._anneal, core, start, temperature, 10, new_stream(self._rng)))
        threads.map(lambda task: task(), tasks)
        self.prove(self._root_bound)
        self.cover()

    def cover(self) -> None:
        """Where few pairs exist and opening costs dwarf them, flips see only wide plateaus."""
        lists, is_open = self.neighbours.lists, self.incumbent.is_open
        sparse = len(lists.cost) < COVER_DENSITY * len(is_open) * (len(lists.start) - 1)
        if (
            not self.over
            and sparse
            and self.root.dual.limits is None
            and lists.fixed[is_open].sum() > COVER_FIXED_SHARE * self.incumbent.cost
        ):
            primal.find_cheaper_covers(
                self._promising_core(4), self.incumbent, self._stream, self.budget
            )

    def branch(self, work: float, budget: Budget) -> None:
        """Go on with the branch-and-bound."""
        if self.over:
            return
        if self._tree is None:
            root = self.root.only(np.ones(len(self.root.sites), dtype=bool))
            self._tree = Tree(root, self._root_bound, self.incumbent, self.cutoff, self._stream)
        tree = self._tree
        tree.explore(work, budget)
        self.prove(tree.bound)
        if tree.finished and not self.over:
            self.deepen(tree.shallow, always=True)
            self.raise_bound(rounds=4)

    def deepen(self, customers: Bools, always: bool = False) -> bool:
        """Grow these customers' lists, and start the relaxation again on them."""
        if grown := self.neighbours.grow(customers) or always:
            self._relax(self.root.dual.multipliers)
        return grown

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, self.cutoff.certify(bound))

    def result(self) -> Result:
        nodes = self._num_nodes + (self._tree.num_nodes if self._tree else 0)
        bound = self.incumbent.total if self.proved else self.bound + self.neighbours.offset
        return Result(self.incumbent.solution, bound, {"nodes": nodes})

    def _relax(self, multipliers: Floats) -> None:
        """Set up the root's dual on the present lists, without redundant facilities."""
        neighbours, lists = self.neighbours, self.neighbours.lists
        sites, network = np.arange(len(lists.fixed)), neighbours.instance.network
        if isinstance(neighbours, CountedNeighbours):
            # Even a facility that serves no one may be needed to make up the number.
            kept = ~network.forced_closed
            neighbours.charge_above(self.incumbent.cost)
            self.root = Core.of(lists, sites, kept, multipliers, neighbours.limits)
            self.root.barred[:] = network.forced_open[kept]
            self.root.dual.status[self.root.barred] = OPEN
        else:
            self.root = Core.of(
                lists, sites, ~redundant_sites(lists, transpose(lists)), multipliers
            )
        self._num_nodes += self._tree.num_nodes if self._tree else 0
        self.cutoff = Cutoff(self.incumbent, lists)
        self._tree = None
        volume.restart(self.root.dual, 0.0, 0.0)
        self._root_bound = float(self.root.dual.scalars[BOUND])
        self.prove(self._root_bound)

    def _climb(self, rounds: int, step: float, memory: float) -> None:
        """Run the volume algorithm at the root, until it stalls or proves the incumbent."""
        self.root = self.root.compacted()
        dual = self.root.dual
        volume.restart(dual, step, memory)
        target = OVERSHOOT * self.incumbent.cost
        for check in range(1, rounds * CHECKS_PER_ROUND + 1):
            bound = volume.climb(dual, target, self.cutoff.value, ITERATIONS_PER_CLOCK_CHECK)
            self._root_bound = max(self._root_bound, bound)
            self.prove(bound)
            if self.over or dual.scalars[STEP] < 1e-9:
                return
            if check % CHECKS_PER_ROUND == 0:
                dual.scalars[MEMORY] = max(MEMORY_DECAY * dual.scalars[MEMORY], LEAST_MEMORY)

    def _promising_core(self, widening: float = 1.0) -> Core:
        """The facilities of lowest reduced cost, those that the dual opens, and the incumbent's."""
        dual, in_use = self.root.dual, self.incumbent.is_open[self.root.sites]
        size = int(widening * max(SITES_PER_OPEN * in_use.sum(), MIN_SITES))
        kept = np.zeros_like(in_use)
        kept[np.argsort(dual.reduced, kind="stable")[:size]] = True
        kept = (kept | (dual.openness > LEAST_OPENNESS)) & (dual.status != CLOSED)
        kept[dual.reduced.argmin()] = True
        return self.root.only(kept | in_use)

    def _anneal(
        self, core: Core, start: Bools, temperature: float, kicks_per_site: float, stream: Stream
    ) -> None:
        num_kicks = int(kicks_per_site * len(core.sites))
        primal.anneal(core, self.incumbent, start, temperature, num_kicks, stream, self.budget)
