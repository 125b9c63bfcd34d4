"""The best solution found, and the bound at which a subproblem is pruned."""

import math
import threading

import numpy as np

from flpbench.core.arrays import Bools, Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import OPTIMALITY_TOLERANCE
from flpbench.problems.uflp.kernels.lists import Lists
from flpbench.problems.uflp.neighbours import Neighbours

# A solution is evaluated only if it promises to gain more than this share of the cost.
MIN_RELATIVE_GAIN = 1e-12
# This share of the total cost is far above the rounding error of a bound.
RELATIVE_BOUND_ERROR = 1e-11
# A bound may be rounded up to an integer only while its error is far below one unit.
MAX_ERROR_FOR_ROUNDING = 0.01
# The cutoff for integer costs lies at least this far above the next better cost.
INTEGER_MARGIN = 1e-6


class Incumbent:
    """The best solution so far, which several threads may offer to improve.

    `total` is its true cost. `cost` leaves out the opening costs of the facilities forced open, as
    the lists do.
    """

    def __init__(self, neighbours: Neighbours, budget: Budget, start: Bools) -> None:
        self._neighbours, self._budget = neighbours, budget
        self.is_open, self.cost = start, math.inf
        self._lock = threading.Lock()
        self._take(start)

    def offer(self, open_sites: Ints, listed_cost: float) -> None:
        """Evaluate a solution if its cost in the lists promises a gain, and keep it if better."""
        if listed_cost < self.cost * (1 - MIN_RELATIVE_GAIN):
            is_open = np.zeros_like(self.is_open)
            is_open[open_sites] = True
            with self._lock:
                self._take(is_open)

    def _take(self, is_open: Bools) -> None:
        """Compute a solution's true cost, and make it the incumbent if it is cheaper."""
        solution, total = self._neighbours.true_solution(is_open, may_grow=not self._budget.expired)
        if total - self._neighbours.offset < self.cost:
            self.solution, self.total = solution, total
            self.cost = max(total - self._neighbours.offset, 0.0)
            self.is_open = np.isin(np.arange(len(is_open)), solution.open)
            self._budget.record(total, solution)


class Cutoff:
    """The bound at which a subproblem can hold nothing better than the incumbent."""

    def __init__(self, incumbent: Incumbent, lists: Lists) -> None:
        self._incumbent = incumbent
        self._error = RELATIVE_BOUND_ERROR * incumbent.total
        self._integer_costs = self._error < MAX_ERROR_FOR_ROUNDING and all(
            np.array_equal(costs, np.floor(costs)) for costs in (lists.fixed, lists.cost)
        )

    @property
    def value(self) -> float:
        """Return the cutoff for the present incumbent.

        With integer costs that is just above the incumbent's cost less 1. Otherwise it is the cost
        less half of the optimality tolerance.
        """
        cost = self._incumbent.cost
        if self._integer_costs:
            return math.ceil(cost - self._error) - 1 + 2 * self._error + INTEGER_MARGIN
        return cost - 0.5 * OPTIMALITY_TOLERANCE * self._incumbent.total

    def certify(self, bound: float) -> float:
        """Return the lower bound that a computed one proves, after allowing for rounding error.

        A bound that reaches the cutoff proves the incumbent optimal. Any fixing of facilities must
        have been done against this cutoff.
        """
        if bound >= self.value:
            return self._incumbent.cost
        safe = max(bound - self._error, 0.0)
        return min(math.ceil(safe) if self._integer_costs else safe, self._incumbent.cost)
