"""Starts the certified search where the number of open facilities is limited."""

import math

import numpy as np

from flpbench.backends.mip import solve_mip
from flpbench.backends.model import Formulation
from flpbench.backends.options import MipOptions
from flpbench.core.arrays import Bools, Floats
from flpbench.core.budget import Budget
from flpbench.core.solver import Result
from flpbench.kernels.draws import new_stream
from flpbench.problems.uflp.certified.search import CertifiedSearch
from flpbench.problems.uflp.counted_neighbours import CountedNeighbours
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.kicks import kick
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS
from flpbench.problems.uflp.kernels.state import snapshot

# The lists grow until each holds this many of the first solution's open facilities.
OPEN_PER_LIST = 3
# A first multiplier lies this far from the customer's nearest cost towards its second.
FIRST_SHARE = 0.3
# This many kicks try to reach every customer, before a MIP is asked to.
COVERING_KICKS = 500


def counted_search(
    instance: UflpInstance,
    rng: np.random.Generator,
    budget: Budget,
    start: Bools | None = None,
    multipliers: Floats | None = None,
) -> CertifiedSearch | Result:
    """Return a search from a feasible solution, or a result without one if none is found.

    Forbidden pairs can make it hard to serve every customer from so few facilities. A descent tries
    first, then kicks, then a set-covering MIP, which may also prove the instance infeasible.
    `start` and `multipliers` carry over the state of an earlier search.
    """
    neighbours = CountedNeighbours(instance)
    state = neighbours.initial_state(OPEN_PER_LIST, budget, start)
    is_open = snapshot(state)
    if neighbours.true_solution(is_open)[1] == math.inf:
        kick(
            state,
            base=is_open.copy(),
            best=is_open,
            best_cost=state.total.copy(),
            barred=neighbours.barred.copy(),
            temperature=0.0,
            count=COVERING_KICKS,
            stream=new_stream(rng),
            limits=neighbours.limits,
        )
    if neighbours.true_solution(is_open)[1] == math.inf:
        found = solve_mip(_Cover(neighbours), MipOptions(budget, gap=1.0))
        if found.solution is None:
            most = instance.max_open
            note = f"so few sites do not reach every customer; raise problem.p or max_open ({most})"
            return Result(None, math.inf, note=note) if found.bound == math.inf else Result(None)
        is_open = found.solution
    if multipliers is None:
        lists = state.lists
        nearest, second = (lists.cost[lists.start[:-1] + k] for k in (state.first, state.second))
        next_cost = np.minimum(second, lists.cost[lists.start[1:] - NUM_SENTINELS - 1])
        multipliers = np.where(
            next_cost > nearest, nearest + FIRST_SHARE * (next_cost - nearest), nearest
        )
    del state
    return CertifiedSearch(neighbours, is_open, multipliers, rng, budget)


class _Cover(Formulation[Bools]):
    """The set-covering MIP: serve every customer from at most the allowed number of facilities."""

    def __init__(self, neighbours: CountedNeighbours) -> None:
        super().__init__()
        while neighbours.grow(np.ones(neighbours.instance.num_customers, dtype=bool)):
            pass
        lists, network = neighbours.lists, neighbours.instance.network
        self._neighbours, count = neighbours, network.num_facilities
        self._is_open = self.add_variables(
            np.ones(count), network.forced_open, ~network.forced_closed, integer=True
        )
        rows = np.repeat(self.add_rows(network.num_customers, lower=1.0), np.diff(lists.start))
        real = lists.facility < count
        self.add_terms(rows[real], self._is_open[lists.facility[real]])
        self.limit_sites(self._is_open, 0, neighbours.limits.most)
        self.magnitude = 1.0

    def evaluate(self, values: Floats) -> tuple[Bools | None, float]:
        """Return the mask of open facilities and their number, or None and inf if infeasible."""
        is_open = values[self._is_open] > 0.5
        if self._neighbours.true_solution(is_open)[1] == math.inf:
            return None, math.inf
        return is_open, float(is_open.sum())

    def exclude(self, values: Floats) -> None:
        """Add a row that cuts off the choice of facilities in `values`."""
        self.exclude_sites(self._is_open, np.ones(len(values)), values)
