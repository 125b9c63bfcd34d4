"""A primal search and a Lagrangian bound that improve each other.

The dual ascent of `kernels.dual` gives a lower bound, reduced costs and a fractional solution y.
Those select a core of promising facilities, on which the heuristics of `primal` round y and improve
the result. A better incumbent lowers the cutoff, which lets the dual fix more facilities. The
branch-and-bound of `tree` closes the gap that remains.

All steps work on truncated neighbour lists, in which an unlisted pair costs the least that it
could. The bound is therefore valid for the entire instance, and a list grows when it holds the
bound back.
"""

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

# The first lists hold about this many pairs.
FIRST_PAIRS = 200_000
ITERATIONS_PER_CLOCK_CHECK = 10
CHECKS_PER_ROUND = 10
# The primal search looks at this many facilities for each open one, and at `MIN_SITES` at least.
SITES_PER_OPEN = 4
MIN_SITES = 150
# The primal search also looks at the facilities whose fractional y exceeds this.
MIN_Y = 0.02
# Aiming past the incumbent keeps the dual's steps from dying out as the gap closes.
OVERSHOOT = 1.002
# The ascent has stalled once its step size is below this.
MIN_STEP = 1e-9
# After each round the averages weigh new subgradients less, so that they converge.
MEMORY_DECAY = 0.8
LEAST_MEMORY = 0.01
# An annealing run starts at 10ᵘ times the gap per open facility, with u uniform in this range. The
# second range applies under limits on the count.
LOG_TEMPERATURES = (-1.7, 0.2)
COUNTED_LOG_TEMPERATURES = (0.0, 1.5)
# The core of an annealing run is 2ᵘ times the usual size, with u uniform in this range.
LOG_WIDENINGS = (-1, 2)
ANNEALING_KICKS_PER_SITE = 10
# An instance is like a set cover if it lists less than this share of all pairs, and its opening
# costs are more than `COVER_FIXED_SHARE` of the total.
COVER_DENSITY = 0.3
COVER_FIXED_SHARE = 0.8
# The set-covering search works on a core of this many times the usual size.
COVER_WIDENING = 4


class CertifiedSearch:
    """An incumbent and a lower bound, with the steps from which `auto` and `exact` are built.

    Invariant: `bound` ≤ optimum ≤ `incumbent.cost`, all without the opening costs of the facilities
    forced open.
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
        """Return a search from the savings solution, for an instance with no limit on the count.

        The first lists hold `open_per_list` open facilities of that solution each.
        """
        neighbours = Neighbours(instance, FIRST_PAIRS)
        state = neighbours.initial_state(open_per_list, budget)
        if not budget.expired:
            descend(state, np.zeros(instance.num_facilities, dtype=bool), None)
        return cls(neighbours, snapshot(state), starting_multipliers(state), rng, budget)

    @property
    def proved(self) -> bool:
        """Return whether the bound proves the incumbent optimal."""
        return self.bound >= self.incumbent.cost

    @property
    def over(self) -> bool:
        """Return whether the incumbent is proved optimal or the time is up."""
        return self.proved or self.budget.expired

    def raise_bound(self, rounds: int, step: float = 0.3, memory: float = 0.4) -> None:
        """Run the dual ascent at the root, and again whenever lists that held it back grow.

        `step` and `memory` are as in `kernels.dual.restart`.
        """
        while not self.over:
            self._ascend(rounds, step, memory)
            held_back = self.root.dual.multipliers >= self.neighbours.beyond
            if self.over or not self.deepen(held_back):
                return
            rounds, step = max(rounds // 2, 1), step / 3

    def round_relaxation(self, count: int) -> None:
        """Round the relaxation `count` times, and relink each result with the incumbent."""
        if not self.over:
            core = self._promising_core()
            for _ in range(count):
                rounded = primal.round_and_descend(core, self.incumbent, self._stream)
                primal.relink_with_incumbent(core, self.incumbent, rounded)
                self.prove(self._root_bound)
                if self.over:
                    return

    def polish(self, kicks_per_site: float) -> None:
        """Improve the incumbent by kicks, accepting no worse solution."""
        if not self.over:
            core = self._promising_core()
            start = self.incumbent.is_open[core.sites]
            self._anneal(
                core, start, temperature=0.0, kicks_per_site=kicks_per_site, stream=self._stream
            )
            self.prove(self._root_bound)

    def explore(self, threads: ThreadPool = ONE_THREAD, branching: float = 0.0) -> None:
        """Anneal fresh roundings, on cores of random size and at random temperatures.

        Under a time limit each thread anneals one rounding, and otherwise there is only one. With
        several threads and `branching` above 0, one thread continues the branch-and-bound for that
        many seconds instead. A call of `cover` follows.
        """
        if self.over:
            return
        num_searches = threads.num_parallel_searches(self.budget)
        tasks: list[Callable[[], None]] = []
        if branching > 0 and num_searches > 1 and (tree := self._tree) is not None:
            tasks.append(partial(tree.explore, np.inf, self.budget.at_most(branching)))
        while len(tasks) < num_searches:
            core = self._promising_core(widening=2 ** self._rng.uniform(*LOG_WIDENINGS))
            gap_per_site = (self.incumbent.cost - self._root_bound) / self.incumbent.is_open.sum()
            start = primal.round_and_descend(core, self.incumbent, self._stream)
            exponents = LOG_TEMPERATURES if core.dual.limits is None else COUNTED_LOG_TEMPERATURES
            temperature = gap_per_site * 10 ** self._rng.uniform(*exponents)
            stream = new_stream(self._rng)
            tasks.append(
                partial(self._anneal, core, start, temperature, ANNEALING_KICKS_PER_SITE, stream)
            )
        threads.map(lambda task: task(), tasks)
        self.prove(self._root_bound)
        self.cover()

    def cover(self) -> None:
        """Run a set-covering search if the instance is sparse and opening costs dominate.

        Single flips rarely change the cost there.
        """
        lists, is_open = self.neighbours.lists, self.incumbent.is_open
        sparse = len(lists.cost) < COVER_DENSITY * len(is_open) * (len(lists.start) - 1)
        if (
            not self.over
            and sparse
            and self.root.dual.limits is None
            and lists.fixed[is_open].sum() > COVER_FIXED_SHARE * self.incumbent.cost
        ):
            primal.find_cheaper_covers(
                self._promising_core(COVER_WIDENING), self.incumbent, self._stream, self.budget
            )

    def branch(self, work: float, budget: Budget) -> None:
        """Start or continue the branch-and-bound, until it has visited `work` more pairs.

        If the tree is exhausted without a proof, some lists were too short. They grow, and the next
        call starts a new tree.
        """
        if self.over:
            return
        if self._tree is None:
            root = self.root.only(np.ones(len(self.root.sites), dtype=bool))
            self._tree = Tree(root, self._root_bound, self.incumbent, self.cutoff, self._stream)
        tree = self._tree
        tree.explore(work, budget)
        self.prove(tree.bound)
        if tree.finished and not self.over:
            self.deepen(tree.too_short, always=True)
            self.raise_bound(rounds=4)

    def deepen(self, customers: Bools, always: bool = False) -> bool:
        """Grow the marked customers' lists, and return whether the relaxation was set up again.

        That happens if a list grew, or if `always` is true.
        """
        grown = self.neighbours.grow(customers) or always
        if grown:
            self._relax(self.root.dual.multipliers)
        return grown

    def prove(self, bound: float) -> None:
        """Raise the search's lower bound to what a computed bound proves."""
        self.bound = max(self.bound, self.cutoff.certify(bound))

    def result(self) -> Result:
        """Return the incumbent, the bound on the total cost, and the number of nodes."""
        nodes = self._num_nodes + (self._tree.num_nodes if self._tree else 0)
        bound = self.incumbent.total if self.proved else self.bound + self.neighbours.offset
        return Result(self.incumbent.solution, bound, {"nodes": nodes})

    def _relax(self, multipliers: Floats) -> None:
        """Set up the root's dual on the present lists, and discard any tree."""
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
            kept = ~redundant_sites(lists, transpose(lists))
            self.root = Core.of(lists, sites, kept, multipliers)
        self._num_nodes += self._tree.num_nodes if self._tree else 0
        self.cutoff = Cutoff(self.incumbent, lists)
        self._tree = None
        volume.restart(self.root.dual, step=0.0, memory=0.0)
        self._root_bound = float(self.root.dual.scalars[BOUND])
        self.prove(self._root_bound)

    def _ascend(self, rounds: int, step: float, memory: float) -> None:
        """Run the volume algorithm at the root for `rounds`, or until it stalls or is over."""
        self.root = self.root.compacted()
        dual = self.root.dual
        volume.restart(dual, step, memory)
        target = OVERSHOOT * self.incumbent.cost
        for check in range(1, rounds * CHECKS_PER_ROUND + 1):
            bound = volume.ascend(dual, target, self.cutoff.value, ITERATIONS_PER_CLOCK_CHECK)
            self._root_bound = max(self._root_bound, bound)
            self.prove(bound)
            if self.over or dual.scalars[STEP] < MIN_STEP:
                return
            if check % CHECKS_PER_ROUND == 0:
                dual.scalars[MEMORY] = max(MEMORY_DECAY * dual.scalars[MEMORY], LEAST_MEMORY)

    def _promising_core(self, widening: float = 1.0) -> Core:
        """Return a core of the facilities of low reduced cost, of high y, or in the incumbent.

        `widening` multiplies the number of facilities that are taken by reduced cost.
        """
        dual, in_use = self.root.dual, self.incumbent.is_open[self.root.sites]
        size = int(widening * max(SITES_PER_OPEN * in_use.sum(), MIN_SITES))
        kept = np.zeros_like(in_use)
        kept[np.argsort(dual.reduced, kind="stable")[:size]] = True
        kept = (kept | (dual.y > MIN_Y)) & (dual.status != CLOSED)
        kept[dual.reduced.argmin()] = True
        return self.root.only(kept | in_use)

    def _anneal(
        self, core: Core, start: Bools, temperature: float, kicks_per_site: float, stream: Stream
    ) -> None:
        """Anneal `start`, with a number of kicks in proportion to the size of the core."""
        num_kicks = int(kicks_per_site * len(core.sites))
        primal.anneal(core, self.incumbent, start, temperature, num_kicks, stream, self.budget)
