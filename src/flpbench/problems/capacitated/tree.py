"""Lagrangian branch-and-bound on the sites of one scenario (after Görtz & Klose 2012)."""

import heapq
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import NEGLIGIBLE
from flpbench.problems.capacitated.cuts import allocate
from flpbench.problems.capacitated.node_dual import NodeDual, Schedule, climb
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import first_status, needed_capacity, only
from flpbench.problems.capacitated.verified import verified_allocation
from flpbench.problems.common.pseudo_costs import NEARLY_WHOLE, PseudoCosts
from flpbench.problems.common.status import CLOSED, FREE, OPEN

# Nodes are bounded this many at a time, whatever the number of threads.
BATCH = 8
# Best-first search turns depth-first when its waiting nodes hold this many multipliers.
MAX_WAITING_MULTIPLIERS = 40_000_000
ROOT = Schedule(20, 12, 0.05, 0.85, 0.3, 0.4, 2, -math.inf)
NODE = Schedule(14, 7, 0.15, 0.82, 0.3, 0.4, 5, 0.1)
TRIAL = NODE._replace(max_rounds=3)
# Sites are tried on both sides before their pseudo-costs are trusted.
MAX_TRIALS = 6
# Candidates for branching are at least this share as fractional as the most fractional.
CANDIDATE_SHARE = 0.2
# A dive for a solution starts at every so many nodes.
NODES_PER_DIVE = 150
# A node's rounded sites are evaluated if at most this many are fractional.
MAX_FRACTIONAL = 8


@dataclass(order=True)
class Node:
    """A subproblem, with its parent's dual to start from."""

    bound: float
    parent: NodeDual = field(compare=False)
    # The site branched on, and its side: 0 closed, 1 open.
    branch: tuple[int, int] | None = field(compare=False, default=None)


class _Bounded(NamedTuple):
    """A node after its climb, with a set of sites from it that may beat the incumbent."""

    bound: float
    dual: NodeDual
    work: float
    hopeful: Ints | None = None


class SiteTree:
    """A best-first search that can be paused and resumed. It improves `search` and its bound.

    Invariant: each set of sites that costs less than the cutoff is in a waiting node.
    """

    def __init__(self, search: SiteSearch) -> None:
        self.num_nodes, self.work = 0, 0.0
        self._search, point = search, search.relaxation.best
        # The cost of the best set, free of the kernels' rounding error.
        self.best, self.cost = search.best, math.inf
        self._judged = math.inf
        self._take_from_search()
        self._kept = np.flatnonzero(~(point.linear_bound + point.reduced >= self._cutoff))
        self._sites, self._needed = only(search.sites, self._kept), needed_capacity(search.sites)
        self._root_gap = max(self._cutoff - point.bound, NEGLIGIBLE * self._cutoff)
        self._pseudo_costs = PseudoCosts(len(self._kept), self._root_gap)
        root = NodeDual(
            first_status(self._sites),
            point.multipliers[0].copy(),
            point.capacity_duals[0, self._kept],
            search.relaxation.openness[self._kept],
            np.zeros(1),
        )
        self._heap, self._stack = [Node(point.bound, root)], list[Node]()

    @property
    def finished(self) -> bool:
        return not self._heap and not self._stack

    @property
    def bound(self) -> float:
        return min([self._cutoff, *(node.bound for node in self._heap[:1] + self._stack)])

    @property
    def _cutoff(self) -> float:
        return self.cost * (1 - NEGLIGIBLE)

    def explore(self, work: float, budget: Budget) -> None:
        """Process nodes until `work` more is done."""
        goal = self.work + work
        self._take_from_search()
        while not self.finished and self.work < goal and not budget.expired:
            nodes = self._next_batch()
            for node, outcome in zip(
                nodes, self._search.threads.map(self._bound, nodes), strict=True
            ):
                self._settle(node, outcome, budget)
        self._search.bound = max(self._search.bound, min(self.bound, self._search.value))

    def _next_batch(self) -> list[Node]:
        nodes: list[Node] = []
        while len(nodes) < BATCH and not self.finished:
            node = self._stack.pop() if self._stack else heapq.heappop(self._heap)
            if node.bound < self._cutoff:
                nodes.append(node)
        return nodes

    def _bound(self, node: Node, schedule: Schedule | None = None) -> _Bounded:
        """Changes nothing, so that threads can run it."""
        dual = NodeDual._make(each.copy() for each in node.parent)
        if node.branch is not None:
            dual.status[node.branch[0]] = (CLOSED, OPEN)[node.branch[1]]
        schedule = schedule or (NODE if node.branch else ROOT)
        cutoff = self._cutoff
        bound, work = climb(self._sites, dual, self._needed, cutoff, schedule)
        if bound >= cutoff or schedule is TRIAL:
            return _Bounded(bound, dual, work)
        return _Bounded(bound, dual, work, self._rounded(dual))

    def _rounded(self, dual: NodeDual) -> Ints | None:
        """The sites that a nearly whole relaxation opens, if they may beat the incumbent."""
        sites, free = self._sites, dual.status == FREE
        opened = np.flatnonzero((dual.status == OPEN) | (free & (dual.openness > 0.5)))
        fractional = np.count_nonzero(free & (np.abs(dual.openness - 0.5) < 0.35))
        if fractional > MAX_FRACTIONAL or not sites.fewest <= len(opened) <= sites.most:
            return None
        cost = allocate(sites, 0, opened, dual.capacity_duals.copy(), self._cutoff)[0]
        return opened if cost < self._cutoff else None

    def _settle(self, node: Node, outcome: _Bounded, budget: Budget) -> None:
        """Learn from a bounded node, and branch on it."""
        self.num_nodes, self.work = self.num_nodes + 1, self.work + outcome.work
        self._learn(node, outcome.bound)
        if outcome.hopeful is not None:
            self._offer(self._kept[outcome.hopeful])
        bound = max(node.bound, outcome.bound)
        if bound >= self._cutoff or not (outcome.dual.status == FREE).any():
            return
        if self.num_nodes % NODES_PER_DIVE == 1:
            self._dive(outcome.dual, budget)
        site = self._choose(Node(bound, outcome.dual), budget)
        for side in (0, 1):
            child = Node(bound, outcome.dual, (site, side))
            if self._stack or len(self._heap) * self._sites.demands.size > MAX_WAITING_MULTIPLIERS:
                self._stack.append(child)
            else:
                heapq.heappush(self._heap, child)

    def _dive(self, dual: NodeDual, budget: Budget) -> None:
        """Open the most open of the fractional sites, one after another."""
        while not budget.expired:
            shares = np.where((dual.status == FREE) & (dual.openness < 1), dual.openness, 0.0)
            if not shares.any():
                return
            outcome = self._bound(Node(0.0, dual, (int(shares.argmax()), 1)))
            if outcome.bound >= self._cutoff:
                self.work += outcome.work
                outcome = self._bound(Node(0.0, dual, (int(shares.argmax()), 0)))
            self.work, dual = self.work + outcome.work, outcome.dual
            if outcome.hopeful is not None:
                self._offer(self._kept[outcome.hopeful])
            if outcome.bound >= self._cutoff:
                return

    def _choose(self, node: Node, budget: Budget) -> int:
        """Reliability branching: the site whose two sides promise most, multiplied."""
        free, openness = np.flatnonzero(node.parent.status == FREE), node.parent.openness
        division = np.minimum(openness[free], 1 - openness[free])
        if division.max() < NEARLY_WHOLE:
            return int(free[division.argmax()])
        sites = free[division >= CANDIDATE_SHARE * division.max()]
        scores = self._pseudo_costs.scores(sites, openness[sites])
        if (untried := self._pseudo_costs.untried(sites)).any() and not budget.expired:
            chosen = sites[untried][np.argsort(-scores[untried], kind="stable")[:MAX_TRIALS]]
            trials = [Node(node.bound, node.parent, (s, side)) for s in chosen for side in (0, 1)]
            outcomes = self._search.threads.map(lambda each: self._bound(each, TRIAL), trials)
            for trial, outcome in zip(trials, outcomes, strict=True):
                self._learn(trial, outcome.bound)
                self.work += outcome.work
            scores = self._pseudo_costs.scores(sites, openness[sites])
        return int(sites[scores.argmax()])

    def _learn(self, node: Node, bound: float) -> None:
        if node.branch is not None:
            site, side = node.branch
            gain = min(bound, self._cutoff + self._root_gap) - node.bound
            self._pseudo_costs.learn(site, side, abs(side - node.parent.openness[site]), gain)

    def _take_from_search(self) -> None:
        if self._search.value < self._judged:
            self._judged = self._search.value
            self._keep_if_best(self._search.best)

    def _offer(self, opened: Ints) -> None:
        if self._keep_if_best(opened):
            self._search.offer(opened)
            self._judged = self._search.value

    def _keep_if_best(self, opened: Ints) -> bool:
        cost = verified_allocation(self._search.sites, 0, opened)[0]
        if is_best := cost < self.cost:
            self.best, self.cost = opened, cost
        return is_best
