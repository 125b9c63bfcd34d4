"""The set-up and book-keeping that the papers' solvers share."""

import numpy as np

from flpbench.core.arrays import Bools
from flpbench.core.budget import Budget
from flpbench.kernels.draws import new_stream
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.state import snapshot
from flpbench.problems.uflp.neighbours import Neighbours

# Instances up to this many pairs are listed whole.
FIRST_PAIRS = 1_000_000
# Open facilities that a list should hold: the two nearest, and two more for when those close.
OPEN_PER_LIST = 4


class FlipSearch:
    """A kernel state, at first at the savings solution, and the best solution seen."""

    def __init__(self, instance: UflpInstance, rng: np.random.Generator, budget: Budget) -> None:
        self.neighbours = Neighbours(instance, FIRST_PAIRS, for_flips=True)
        self.state = self.neighbours.pilot(OPEN_PER_LIST, budget)
        self.rng, self.stream = rng, new_stream(rng)
        self.budget = budget
        self.best, self.best_cost = snapshot(self.state), np.inf

    @property
    def cost(self) -> float:
        return float(self.state.total[0])

    def offer(self, is_open: Bools, cost: float) -> None:
        """Keep a solution, which must not change afterwards, if it is the best so far."""
        if cost < self.best_cost - self.state.noise:
            self.best, self.best_cost = is_open, cost
            self.budget.record(cost + self.neighbours.offset, lambda: self.solution(is_open))

    def offer_current(self) -> None:
        self.offer(snapshot(self.state), self.cost)

    def solution(self, is_open: Bools) -> FlowSolution:
        return self.neighbours.settle(is_open)[0]
