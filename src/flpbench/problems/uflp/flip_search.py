"""The set-up and book-keeping that the papers' solvers share."""

import numpy as np

from flpbench.core.arrays import Bools
from flpbench.core.budget import Budget
from flpbench.kernels.draws import new_stream
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.state import snapshot
from flpbench.problems.uflp.neighbours import Neighbours

# The first lists hold about this many pairs, so a smaller instance is listed in full.
FIRST_PAIRS = 1_000_000
# A list should hold its two nearest open facilities, and two more for when those close.
OPEN_PER_LIST = 4


class FlipSearch:
    """A state that starts at the savings solution, and the best solution seen.

    Costs are those in the lists, which leave out the opening costs of the facilities forced open.
    """

    def __init__(self, instance: UflpInstance, rng: np.random.Generator, budget: Budget) -> None:
        self.neighbours = Neighbours(instance, FIRST_PAIRS, for_flips=True)
        self.state = self.neighbours.initial_state(OPEN_PER_LIST, budget)
        self.rng, self.stream = rng, new_stream(rng)
        self.budget = budget
        self.best, self.best_cost = snapshot(self.state), np.inf

    @property
    def cost(self) -> float:
        """Return the cost of the state's solution."""
        return float(self.state.total[0])

    def offer(self, is_open: Bools, cost: float) -> None:
        """Keep a solution if it is the best so far. The caller must not change it afterwards."""
        if cost < self.best_cost - self.state.noise:
            self.best, self.best_cost = is_open, cost
            self.budget.record(cost + self.neighbours.offset, lambda: self.solution(is_open))

    def offer_current(self) -> None:
        """Keep a copy of the state's solution if it is the best so far."""
        self.offer(snapshot(self.state), self.cost)

    def solution(self, is_open: Bools) -> FlowSolution:
        """Return the instance's solution for a mask of open facilities."""
        return self.neighbours.true_solution(is_open)[0]
