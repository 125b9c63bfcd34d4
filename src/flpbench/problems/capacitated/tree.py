"""Lagrangian branch-and-bound on the sites of one scenario (after Görtz & Klose 2012).

A node fixes some y[i] to 0 or 1. The cutoff lies just below the incumbent's cost. Sites whose
reduced cost at the root takes the bound to the cutoff are dropped at once. Then, for each node in
the order of their bounds:

1. Bound the node by `dual_ascent` from its parent's multipliers, which may fix more sites.
2. If y is nearly integer, round it and evaluate that set of sites.
3. Prune the node if its bound reaches the cutoff, or if no site is free.
4. Now and then, dive from the node in search of a better incumbent.
5. Branch on a fractional site, chosen by reliability branching (Achterberg, Koch & Martin 2005).
"""

import heapq
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import NEGLIGIBLE
from flpbench.problems.capacitated.cuts import allocate
from flpbench.problems.capacitated.node_dual import NodeDual, Schedule, dual_ascent
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import first_status, needed_capacity, only
from flpbench.problems.capacitated.verified import verified_allocation
from flpbench.problems.common.pseudo_costs import NEARLY_INTEGER, PseudoCosts
from flpbench.problems.common.status import CLOSED, FREE, OPEN

# Nodes are bounded this many at a time, whatever the number of threads.
BATCH = 8
# Best-first search turns depth-first when its waiting nodes hold this many multipliers.
MAX_WAITING_MULTIPLIERS = 40_000_000
ROOT = Schedule(
    max_rounds=20,
    steps_per_round=12,
    first_step=0.05,
    decay=0.85,
    coupling=0.3,
    radius=0.4,
    rounds_per_listing=2,
    least_progress=-math.inf,
)
NODE = Schedule(
    max_rounds=14,
    steps_per_round=7,
    first_step=0.15,
    decay=0.82,
    coupling=0.3,
    radius=0.4,
    rounds_per_listing=5,
    least_progress=0.1,
)
# Strong branching bounds both children of up to MAX_TRIALS sites that have no pseudo-costs yet.
TRIAL = NODE._replace(max_rounds=3)
MAX_TRIALS = 6
# Candidates for branching are at least this share as fractional as the most fractional site.
CANDIDATE_SHARE = 0.2
# A dive for a solution starts once in this many nodes.
NODES_PER_DIVE = 150
# A node's y is rounded and evaluated if at most this many sites have a y this close to one half.
MAX_FRACTIONAL = 8
FRACTIONAL_WITHIN = 0.35


@dataclass(order=True)
class Node:
    """A subproblem, with its parent's dual to start from."""

    bound: float
    parent: NodeDual = field(compare=False)
    # This holds the site branched on and its side, 0 for closed or 1 for open. The root has None.
    branch: tuple[int, int] | None = field(compare=False, default=None)


class _Bounded(NamedTuple):
    """A node after its dual ascent, with its rounded set if that may beat the incumbent."""

    bound: float
    dual: NodeDual
    work: float
    rounded_set: Ints | None = None


class SiteTree:
    """A best-first search that can be paused and resumed. It improves `search` and its bound.

    Invariant: each set of sites that costs less than the cutoff is in a waiting node.
    """

    def __init__(self, search: SiteSearch) -> None:
        self.num_nodes, self.work = 0, 0.0
        self._search, point = search, search.relaxation.best
        # The tree keeps its own incumbent, whose cost is free of the kernels' rounding error.
        self.best, self.cost = search.best, math.inf
        self._last_search_value = math.inf
        self._take_from_search()
        self._kept = np.flatnonzero(~(point.linear_bound + point.reduced >= self._cutoff))
        self._sites, self._needed = only(search.sites, self._kept), needed_capacity(search.sites)
        self._root_gap = max(self._cutoff - point.bound, NEGLIGIBLE * self._cutoff)
        self._pseudo_costs = PseudoCosts(len(self._kept), self._root_gap)
        root = NodeDual(
            first_status(self._sites),
            point.multipliers[0].copy(),
            point.capacity_duals[0, self._kept],
            search.relaxation.y[self._kept],
            np.zeros(1),
        )
        self._heap, self._stack = [Node(point.bound, root)], list[Node]()

    @property
    def finished(self) -> bool:
        """Return whether no node is waiting."""
        return not self._heap and not self._stack

    @property
    def bound(self) -> float:
        """Return the lower bound: the least bound of a waiting node, or the cutoff if lower."""
        return min([self._cutoff, *(node.bound for node in self._heap[:1] + self._stack)])

    @property
    def _cutoff(self) -> float:
        """Return the bound at which a node is pruned, just below the incumbent's cost."""
        return self.cost * (1 - NEGLIGIBLE)

    def explore(self, work: float, budget: Budget) -> None:
        """Process nodes until `work` more is done, and pass the new bound to the search."""
        goal = self.work + work
        self._take_from_search()
        while not self.finished and self.work < goal and not budget.expired:
            nodes = self._next_batch()
            for node, outcome in zip(
                nodes, self._search.threads.map(self._bound, nodes), strict=True
            ):
                self._process(node, outcome, budget)
        self._search.bound = max(self._search.bound, min(self.bound, self._search.value))

    def _next_batch(self) -> list[Node]:
        """Remove and return the next nodes to bound, and discard the pruned nodes on the way."""
        nodes: list[Node] = []
        while len(nodes) < BATCH and not self.finished:
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            if node.bound < self._cutoff:
                nodes.append(node)
        return nodes

    def _bound(self, node: Node, schedule: Schedule | None = None) -> _Bounded:
        """Return the outcome of a node's dual ascent.

        Neither the node nor the tree is changed, so that threads can bound nodes side by side.
        """
        dual = NodeDual._make(each.copy() for each in node.parent)
        if node.branch is not None:
            dual.status[node.branch[0]] = (CLOSED, OPEN)[node.branch[1]]
        schedule = schedule or (NODE if node.branch else ROOT)
        cutoff = self._cutoff
        bound, work = dual_ascent(self._sites, dual, self._needed, cutoff, schedule)
        if bound >= cutoff or schedule is TRIAL:
            return _Bounded(bound, dual, work)
        return _Bounded(bound, dual, work, self._rounded(dual))

    def _rounded(self, dual: NodeDual) -> Ints | None:
        """Return the set that y rounds to, if y is nearly integer and the set beats the cutoff."""
        sites, free = self._sites, dual.status == FREE
        opened = np.flatnonzero((dual.status == OPEN) | (free & (dual.y > 0.5)))
        fractional = np.count_nonzero(free & (np.abs(dual.y - 0.5) < FRACTIONAL_WITHIN))
        if fractional > MAX_FRACTIONAL or not sites.fewest <= len(opened) <= sites.most:
            return None
        cost = allocate(sites, 0, opened, dual.capacity_duals.copy(), self._cutoff)[0]
        return opened if cost < self._cutoff else None

    def _process(self, node: Node, outcome: _Bounded, budget: Budget) -> None:
        """Update the pseudo-costs and the incumbent from a bounded node, then prune or branch."""
        self.num_nodes, self.work = self.num_nodes + 1, self.work + outcome.work
        self._learn(node, outcome.bound)
        if outcome.rounded_set is not None:
            self._offer(self._kept[outcome.rounded_set])
        bound = max(node.bound, outcome.bound)
        if bound >= self._cutoff or not (outcome.dual.status == FREE).any():
            return
        if self.num_nodes % NODES_PER_DIVE == 1:
            self._dive(outcome.dual, budget)
        site = self._branching_site(Node(bound, outcome.dual), budget)
        for side in (0, 1):
            child = Node(bound, outcome.dual, (site, side))
            if self._stack or len(self._heap) * self._sites.demands.size > MAX_WAITING_MULTIPLIERS:
                self._stack.append(child)
            else:
                heapq.heappush(self._heap, child)

    def _dive(self, dual: NodeDual, budget: Budget) -> None:
        """Look for a solution by fixing open the fractional site of largest y, again and again.

        A site is fixed closed instead if opening it takes the bound to the cutoff.
        """
        while not budget.expired:
            shares = np.where((dual.status == FREE) & (dual.y < 1), dual.y, 0.0)
            if not shares.any():
                return
            outcome = self._bound(Node(0.0, dual, (int(shares.argmax()), 1)))
            if outcome.bound >= self._cutoff:
                self.work += outcome.work
                outcome = self._bound(Node(0.0, dual, (int(shares.argmax()), 0)))
            self.work, dual = self.work + outcome.work, outcome.dual
            if outcome.rounded_set is not None:
                self._offer(self._kept[outcome.rounded_set])
            if outcome.bound >= self._cutoff:
                return

    def _branching_site(self, node: Node, budget: Budget) -> int:
        """Return the site to branch on: that with the largest product of both children's gains."""
        free, y = np.flatnonzero(node.parent.status == FREE), node.parent.y
        fractionality = np.minimum(y[free], 1 - y[free])
        if fractionality.max() < NEARLY_INTEGER:
            return int(free[fractionality.argmax()])
        sites = free[fractionality >= CANDIDATE_SHARE * fractionality.max()]
        scores = self._pseudo_costs.scores(sites, y[sites])
        untried = self._pseudo_costs.untried(sites)
        if untried.any() and not budget.expired:
            chosen = sites[untried][np.argsort(-scores[untried], kind="stable")[:MAX_TRIALS]]
            trials = [Node(node.bound, node.parent, (s, side)) for s in chosen for side in (0, 1)]
            outcomes = self._search.threads.map(lambda each: self._bound(each, TRIAL), trials)
            for trial, outcome in zip(trials, outcomes, strict=True):
                self._learn(trial, outcome.bound)
                self.work += outcome.work
            scores = self._pseudo_costs.scores(sites, y[sites])
        return int(sites[scores.argmax()])

    def _learn(self, node: Node, bound: float) -> None:
        """Record in the pseudo-costs how far a child's `bound` rose above its parent's."""
        if node.branch is not None:
            site, side = node.branch
            gain = min(bound, self._cutoff + self._root_gap) - node.bound
            self._pseudo_costs.learn(site, side, abs(side - node.parent.y[site]), gain)

    def _take_from_search(self) -> None:
        """Adopt the search's best set if it has improved and beats the incumbent."""
        if self._search.value < self._last_search_value:
            self._last_search_value = self._search.value
            self._keep_if_best(self._search.best)

    def _offer(self, opened: Ints) -> None:
        """Keep a set if it beats the incumbent, and then pass it on to the search."""
        if self._keep_if_best(opened):
            self._search.offer(opened)
            self._last_search_value = self._search.value

    def _keep_if_best(self, opened: Ints) -> bool:
        """Make a set the incumbent if its verified cost is lower, and return whether it was."""
        cost = verified_allocation(self._search.sites, 0, opened)[0]
        is_best = cost < self.cost
        if is_best:
            self.best, self.cost = opened, cost
        return is_best
