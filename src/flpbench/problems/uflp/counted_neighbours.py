"""Neighbour lists where the number of open facilities is limited."""

import math

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.budget import Budget
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import open_limits, padded
from flpbench.problems.uflp.costs import Candidates, in_blocks
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.counts import Limits
from flpbench.problems.uflp.kernels.descent import descend
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS, Lists, kth_open_slots, pack
from flpbench.problems.uflp.kernels.state import State, load, new_state, snapshot
from flpbench.problems.uflp.neighbours import Neighbours

# The first lists are deep enough to hold this many open facilities, on average.
FIRST_DEPTH = 2


class CountedNeighbours(Neighbours):
    """Neighbour lists with no ceilings, since a customer cannot open a facility just for itself.

    A customer with no open facility in a complete list pays `penalty`, which is more than an entire
    solution costs. No search may flip the `barred` facilities, which are forced open or closed.
    """

    growth = 2

    def __init__(self, instance: UflpInstance) -> None:
        fewest, most = open_limits(instance)
        self.limits, self.penalty = Limits(max(fewest, 1), most), 0.0
        self.barred = instance.network.forced_open | instance.network.forced_closed
        depth = FIRST_DEPTH * instance.num_facilities // most
        super().__init__(instance, depth * instance.num_customers)

    @property
    def fallback(self) -> Floats:
        """Return what each customer pays if none of its listed facilities is open.

        As a side effect, raise `penalty` above an estimate of the dearest solution on these lists.
        """
        start, fixed = self.lists.start, self.lists.fixed
        lengths = np.diff(start) - NUM_SENTINELS
        last = np.where(lengths > 0, self.lists.cost[start[1:] - NUM_SENTINELS - 1], 0.0)
        dearest = np.where(np.isfinite(self.beyond), self.beyond, last).sum()
        opening = np.sort(fixed)[-self.limits.most :].sum()
        self.penalty = max(self.penalty, math.ceil(dearest + opening) + 1.0)
        has_all = lengths == np.count_nonzero(~self.instance.network.forced_closed)
        return np.where(has_all, last, np.minimum(self.beyond, self.penalty))

    def charge_above(self, cost: float) -> None:
        """Raise the penalty above `cost`, a known solution's cost, and update the fallbacks."""
        self.penalty = max(self.penalty, math.ceil(cost) + 1.0)
        self._write_fallbacks()

    def initial_state(self, num_open: int, budget: Budget, start: Bools | None = None) -> State:
        """Return a state at a local optimum, on lists that hold `num_open` open facilities each.

        The descent starts from `start`, or with all facilities open. It is repeated each time that
        the lists grow.
        """
        is_open = ~self.instance.network.forced_closed if start is None else start.copy()
        while True:
            state = new_state(self.lists)
            load(state, is_open)
            descend(state, self.barred, self.limits)
            is_open = snapshot(state)
            too_short = kth_open_slots(self.lists, is_open, min(num_open, self.limits.most)) < 0
            if budget.expired or not self.grow(too_short):
                return state

    def true_solution(self, is_open: Bools, may_grow: bool = False) -> tuple[FlowSolution, float]:
        """Return the instance's solution for these open facilities, and its true cost.

        Facilities that serve no customer are closed, as far as the lower limit allows. The cost is
        infinite if a customer cannot be served, or if too many facilities are needed.
        """
        instance, forced = self.instance, self.instance.network.forced_open
        is_open = (is_open | forced) & ~instance.network.forced_closed
        slots = kth_open_slots(self.lists, is_open, 1)
        if may_grow and slots.min() < 0 and self.grow(slots < 0):
            slots = kth_open_slots(self.lists, is_open, 1)
        facilities, costs = self.lists.facility[slots].astype(np.int64), self.lists.cost[slots]
        opened = np.flatnonzero(is_open if is_open.any() else ~instance.network.forced_closed)
        for block in in_blocks(np.flatnonzero(slots < 0), len(opened)):
            options = instance.costs.between(block[:, None], opened)
            facilities[block], costs[block] = opened[options.argmin(axis=1)], options.min(axis=1)
        used = padded(
            instance, np.union1d(facilities, np.flatnonzero(forced)), instance.fixed_costs
        )
        cost = float(instance.fixed_costs[used].sum() + costs.sum())
        if len(used) > self.limits.most:
            cost = math.inf
        return FlowSolution.assigned(facilities, used), cost

    def _list_first(self) -> None:
        """Give every customer its first list."""
        self.grow(np.ones(self.instance.num_customers, dtype=bool))

    def _pack(self, found: Candidates, order: Ints) -> tuple[Lists, Floats]:
        """Return lists that drop no pair for its cost, and infinite ceilings."""
        lists, ceiling = pack(
            self._fixed, found.facilities, found.costs, order, found.beyond, math.inf
        )
        return lists, np.full_like(ceiling, np.inf)
