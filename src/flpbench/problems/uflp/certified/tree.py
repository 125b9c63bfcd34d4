"""Lagrangian branch-and-bound on the facilities (after Posta, Ferland & Michelon 2014).

A node fixes some facilities open or closed. The node of lowest bound is processed next, in these
steps:

1. Run the dual ascent from the parent's multipliers, which also fixes facilities by reduced cost.
2. At every few nodes, round the fractional solution y to look for a better incumbent.
3. Prune the node if its bound reaches the cutoff, or evaluate it if no facility is free.
4. Otherwise branch on a facility of fractional y, chosen by pseudo-costs.

When the waiting nodes take too much memory, each subtree is searched depth first.
"""

import heapq
import math
from dataclasses import dataclass, field

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget
from flpbench.kernels.draws import Stream
from flpbench.problems.common.pseudo_costs import NEARLY_INTEGER, PseudoCosts
from flpbench.problems.common.status import CLOSED, FREE, OPEN, Status
from flpbench.problems.uflp.certified.core import Core
from flpbench.problems.uflp.certified.incumbent import Cutoff, Incumbent
from flpbench.problems.uflp.certified.primal import relink_with_incumbent, round_and_descend
from flpbench.problems.uflp.kernels import dual as volume
from flpbench.problems.uflp.kernels.dual import BOUND, WORK
from flpbench.problems.uflp.kernels.state import load

# Best-first search turns depth-first when its waiting nodes hold this many multipliers.
MAX_WAITING_MULTIPLIERS = 2_000_000
ITERATIONS_PER_ROUND = 20
MAX_ROUNDS = 30
# A node's ascent stops when a round closes less than this share of its gap.
LEAST_PROGRESS = 0.05
NODES_PER_ROUNDING = 8
# At each node, strong branching tries up to this many facilities that lack pseudo-costs.
MAX_TRIALS = 4
TRIAL_ITERATIONS = 30
# A node's ascent starts with long steps, and its averages converge within a few rounds.
FIRST_STEP = 1.0
FIRST_MEMORY = 0.3
MEMORY_DECAY = 0.85
LEAST_MEMORY = 0.03
# The ascent aims above the incumbent by at least this share of the root's gap, so that its steps do
# not die out as a node's gap closes.
MIN_OVERSHOOT = 0.05
# Candidates for branching are at least this share as fractional as the most fractional.
CANDIDATE_SHARE = 0.3


@dataclass(order=True)
class Node:
    """A subproblem: which facilities are fixed, and the multipliers to start from."""

    bound: float
    core: Core = field(compare=False)
    status: Status = field(compare=False)
    multipliers: Floats = field(compare=False)
    # This holds the facility branched on, its side (0 closed, 1 open), and how far its y moved.
    branch: tuple[int, int, float] | None = field(compare=False, default=None)


class Tree:
    """A best-first search that can be paused and resumed.

    Invariant: each solution below both the cutoff and `unresolved` is in a waiting node.
    """

    def __init__(
        self, root: Core, bound: float, incumbent: Incumbent, cutoff: Cutoff, stream: Stream
    ) -> None:
        self.num_nodes, self.work = 0, 0.0
        # A leaf can be below the cutoff only because some customers pay an optimistic fallback.
        # `unresolved` is the least cost of such a leaf, and `too_short` marks those customers,
        # whose lists must grow.
        self.unresolved = math.inf
        self.too_short = np.zeros(len(root.dual.multipliers), dtype=bool)
        self._incumbent, self._cutoff, self._stream = incumbent, cutoff, stream
        self._heap = [Node(bound, root, root.dual.status.copy(), root.dual.multipliers.copy())]
        self._stack: list[Node] = []
        self._root_gap = incumbent.cost - bound
        self._pseudo_costs = PseudoCosts(len(incumbent.is_open), self._root_gap)

    @property
    def finished(self) -> bool:
        """Return whether no node is waiting."""
        return not self._heap and not self._stack

    @property
    def bound(self) -> float:
        """Return the least bound of the waiting nodes and the unresolved leaves."""
        return min([self.unresolved, *(node.bound for node in self._heap[:1] + self._stack)])

    def explore(self, work: float, budget: Budget) -> None:
        """Process nodes until `work` more pairs are visited, no node is left, or time is up."""
        goal = self.work + work
        while not self.finished and self.work < goal and not budget.expired:
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            if node.bound >= self._cutoff.value:
                continue
            for child in self._children(node, budget):
                is_full = len(self._heap) * len(child.multipliers) >= MAX_WAITING_MULTIPLIERS
                if is_full or self._stack:
                    self._stack.append(child)
                else:
                    heapq.heappush(self._heap, child)

    def _children(self, node: Node, budget: Budget) -> list[Node]:
        """Bound a node and return its two children, or none if it is pruned or a leaf."""
        self.num_nodes += 1
        core, dual = node.core, node.core.dual
        dual.status[:], dual.multipliers[:] = node.status, node.multipliers
        bound = max(self._ascend(core, MAX_ROUNDS, ITERATIONS_PER_ROUND, budget), node.bound)
        if node.branch is not None:
            self._learn(*node.branch, bound - node.bound)
        if bound < self._cutoff.value and self.num_nodes % NODES_PER_ROUNDING == 1:
            rounded = round_and_descend(core, self._incumbent, self._stream)
            relink_with_incumbent(core, self._incumbent, rounded)
        if bound >= self._cutoff.value:
            return []
        if not (dual.status == FREE).any():
            self._evaluate_leaf(core)
            return []

        core = core.compacted()
        status, multipliers = core.dual.status.copy(), core.dual.multipliers.copy()
        y = core.dual.y.copy()
        site = self._choose(Node(bound, core, status, multipliers), y, budget)
        children = []
        for side in (0, 1):
            fixed = status.copy()
            fixed[site] = (CLOSED, OPEN)[side]
            branch = (int(core.sites[site]), side, abs(side - float(y[site])))
            children.append(Node(bound, core, fixed, multipliers, branch))
        return children

    def _ascend(self, core: Core, rounds: int, iterations: int, budget: Budget) -> float:
        """Run the dual ascent at a node until it prunes the node or stalls, and return the bound.

        The ascent takes at most `rounds` rounds, each of `iterations` iterations.
        """
        dual, cutoff, cost = core.dual, self._cutoff.value, self._incumbent.cost
        dual.scalars[WORK] = 0.0
        volume.restart(dual, FIRST_STEP, FIRST_MEMORY)
        bound = float(dual.scalars[BOUND])
        target = cost + max(cost - bound, MIN_OVERSHOOT * self._root_gap)
        for done in range(rounds):
            before, bound = bound, volume.ascend(dual, target, cutoff, iterations)
            dual.scalars[volume.MEMORY] = max(
                MEMORY_DECAY * dual.scalars[volume.MEMORY], LEAST_MEMORY
            )
            stalled = done > 0 and bound - before < LEAST_PROGRESS * (cutoff - bound)
            if bound >= cutoff or stalled or budget.expired:
                break
        self.work += dual.scalars[WORK]
        return bound

    def _learn(self, site: int, side: int, distance: float, gain: float) -> None:
        """Record in the pseudo-costs the bound that a branch gained by moving y by `distance`.

        A branch that breaks the limits on the count has an infinite gain, which is recorded as the
        root's gap.
        """
        self._pseudo_costs.learn(site, side, distance, gain if gain < math.inf else self._root_gap)

    def _evaluate_leaf(self, core: Core) -> None:
        """Offer the one solution of a node with no free facility to the incumbent.

        If the solution's cost in the lists stays below the cutoff, record the leaf as unresolved.
        """
        state, is_open = core.state, core.dual.status == OPEN
        limits = core.dual.limits
        if limits and not limits.fewest <= is_open.sum() <= limits.most:
            return
        load(state, is_open)
        cost = core.listed_cost(state.total[0], is_open)
        self._incumbent.offer(core.sites[is_open], cost)
        if cost < self._cutoff.value:
            self.unresolved = min(self.unresolved, cost)
            nearest = state.lists.facility[state.lists.start[:-1] + state.first]
            self.too_short |= nearest >= len(is_open)

    def _choose(self, node: Node, y: Floats, budget: Budget) -> int:
        """Return the facility to branch on, by reliability branching.

        Of the most fractional facilities, choose the one with the largest product of the gains
        expected from closing and from opening it. A short ascent on both sides gives first
        pseudo-costs to the best candidates that lack them.
        """
        free = np.flatnonzero(node.status == FREE)
        fractionality = np.minimum(y[free], 1 - y[free])
        if fractionality.max() < NEARLY_INTEGER:
            return int(free[fractionality.argmax()])
        candidates = free[fractionality >= CANDIDATE_SHARE * fractionality.max()]
        sites, candidate_y = node.core.sites[candidates], y[candidates]
        ranked = np.argsort(-self._pseudo_costs.scores(sites, candidate_y), kind="stable")
        for position in ranked[self._pseudo_costs.untried(sites[ranked])][:MAX_TRIALS]:
            for side in (0, 1):
                dual = node.core.dual
                dual.status[:], dual.multipliers[:] = node.status, node.multipliers
                dual.status[candidates[position]] = (CLOSED, OPEN)[side]
                gain = self._ascend(node.core, 1, TRIAL_ITERATIONS, budget) - node.bound
                self._learn(sites[position], side, abs(side - candidate_y[position]), gain)
        return int(candidates[self._pseudo_costs.scores(sites, candidate_y).argmax()])
