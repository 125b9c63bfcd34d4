"""Sorted neighbour lists that grow when a search needs more of them."""

import math

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.budget import Budget
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.uflp.costs import Candidates, in_blocks
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.lists import Lists, copy_rows, cover, kth_open_slots, pack
from flpbench.problems.uflp.kernels.savings import close_by_savings
from flpbench.problems.uflp.kernels.state import State, new_state, snapshot

# A first list considers at least this many facilities.
MIN_DEPTH = 16
# Lists for flips go above the ceiling by this multiple of the largest opening cost.
FLIP_MARGIN = 1.01


class Neighbours:
    """The cheapest pairs of each customer, with what is known of the rest.

    Every pair that is not listed is useless, or costs customer j at least `beyond[j]`. No locally
    optimal solution makes j pay more than `ceiling[j]`, the least fixed plus service cost of one
    facility. Facilities forced open are free here, with their costs in `offset`; those forced
    closed are in no list.

    Parameters
    ----------
    first_pairs
        About how many pairs to list at the start.
    for_flips
        List pairs up to one opening cost above the ceiling, and charge an unlisted customer there.
        A flip search then decides as it would on the full instance, and never leaves a customer
        out. Otherwise an unlisted customer pays the least it could, which keeps bounds valid.
    """

    # A list that grows becomes this many times as deep.
    growth = 4

    def __init__(self, instance: UflpInstance, first_pairs: int, for_flips: bool = False) -> None:
        network, num_customers = instance.network, instance.num_customers
        self.instance = instance
        self.offset = math.fsum(instance.fixed_costs[network.forced_open])
        self.beyond: Floats = np.zeros(num_customers)
        self.ceiling: Floats = np.full(num_customers, np.inf)
        self._fixed = np.where(network.forced_open, 0.0, instance.fixed_costs)
        self._fixed[network.forced_closed] = np.inf
        self._for_flips = for_flips
        self._depth = np.zeros(num_customers, np.int64)
        self._first_depth = max(first_pairs // num_customers, MIN_DEPTH)
        self._margin: float = 0.0
        self.lists = _empty_lists(self._fixed, np.zeros(num_customers, np.int64))
        self._list_first()

    @property
    def incomplete(self) -> Bools:
        """Return a mask of the customers whose lists may lack a useful pair."""
        return self.beyond < self.ceiling + self._margin

    @property
    def fallback(self) -> Floats:
        """Return what each customer pays in the lists if none of its listed facilities is open."""
        if self._for_flips:
            return self.ceiling + self._margin
        return np.minimum(self.ceiling, self.beyond)

    def grow(self, wanted: Bools) -> bool:
        """Deepen the incomplete lists of the `wanted` customers, and return whether any was."""
        customers = np.flatnonzero(wanted & self.incomplete)
        if len(customers):
            self._depth[customers] = np.maximum(
                self.growth * self._depth[customers], self._first_depth
            )
            self._relist(customers)
        return len(customers) > 0

    def initial_state(self, num_open: int, budget: Budget) -> State:
        """Return a state at the savings solution, on lists with `num_open` open facilities each.

        The solution is built again each time that the lists grow. A complete list may hold fewer.
        """
        while True:
            state = new_state(self.lists)
            close_by_savings(state, beta=1.0, stream=np.zeros(1, np.uint64))
            too_short = kth_open_slots(self.lists, snapshot(state), num_open) < 0
            if budget.expired or not self.grow(too_short):
                return state

    def true_solution(self, is_open: Bools, may_grow: bool = False) -> tuple[FlowSolution, float]:
        """Return the instance's solution for these open facilities, and its true cost.

        A customer with no open facility in its list opens one, after its list has grown once if
        `may_grow` is true. The true cost exceeds the cost in the lists only where a fallback was
        optimistic.
        """
        is_open = is_open | self.instance.network.forced_open
        slots = kth_open_slots(self.lists, is_open, 1)
        if may_grow and slots.min() < 0 and self.grow(slots < 0):
            slots = kth_open_slots(self.lists, is_open, 1)
        unserved = np.flatnonzero(slots < 0)
        # The kernel is called even if no customer is unserved, so that a warm-up compiles it.
        cover(self.lists, is_open, unserved)
        if len(unserved):
            slots = kth_open_slots(self.lists, is_open, 1)
        solution = FlowSolution.assigned(
            self.lists.facility[slots], np.flatnonzero(self.instance.network.forced_open)
        )
        fixed = self.instance.fixed_costs[solution.open]
        return solution, float(fixed.sum() + self.lists.cost[slots].sum())

    def _list_first(self) -> None:
        """List each customer until it has a facility, and drop the facilities that never open."""
        self._set_margin()
        while self.grow(np.isinf(self.ceiling)):
            pass
        # A facility dearer than an entire solution never opens. Users write such costs to rule a
        # site out, and left in they would drown all other costs in rounding error.
        useless = np.isfinite(self._fixed) & (self._fixed > self.ceiling.sum())
        if useless.any():
            self._fixed[useless] = np.inf
            self._set_margin()
            self._relist(np.arange(len(self._depth)))

    def _set_margin(self) -> None:
        """Set how far above its ceiling a customer's pairs are listed."""
        if self._for_flips:
            self._margin = FLIP_MARGIN * self._fixed[np.isfinite(self._fixed)].max()

    def _relist(self, customers: Ints) -> None:
        """Build these customers' lists anew at their depths, and keep the others."""
        costs, pieces = self.instance.costs, []
        lengths = np.diff(self.lists.start)
        for depth in np.unique(self._depth[customers]).tolist():
            group = customers[self._depth[customers] == depth]
            for block in in_blocks(group, costs.scan_width(depth)):
                found = costs.nearest(block, depth)
                self.beyond[block] = found.beyond
                piece, self.ceiling[block] = self._pack(found, np.argsort(found.costs, axis=1))
                lengths[block] = np.diff(piece.start)
                pieces.append((piece, np.arange(len(block)), block))
        unchanged = np.setdiff1d(np.arange(len(lengths)), customers, assume_unique=True)
        pieces.append((self.lists, unchanged, unchanged))
        self.lists = _empty_lists(self._fixed, lengths)
        while pieces:
            piece, rows, block = pieces.pop()
            copy_rows(piece, rows, self.lists, block)
        self._write_fallbacks()

    def _pack(self, found: Candidates, order: Ints) -> tuple[Lists, Floats]:
        """Return the lists and the ceilings of one block of candidates."""
        return pack(self._fixed, found.facilities, found.costs, order, found.beyond, self._margin)

    def _write_fallbacks(self) -> None:
        """Write each customer's fallback as the cost of its two sentinels."""
        fallback = self.fallback
        for sentinel in (1, 2):
            self.lists.cost[self.lists.start[1:] - sentinel] = fallback


def _empty_lists(fixed: Floats, lengths: Ints) -> Lists:
    """Return unfilled lists of these lengths, with finite opening costs."""
    start = np.concatenate([[0], np.cumsum(lengths)])
    # A facility that is in no list must still cost something, so that searches close it.
    finite = np.where(np.isfinite(fixed), fixed, fixed[np.isfinite(fixed)].max(initial=0.0))
    return Lists(finite, start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
