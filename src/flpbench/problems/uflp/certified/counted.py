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

OPEN_PER_LIST = 3
# A first multiplier lies this far from the customer's nearest cost towards its second.
FIRST_SHARE = 0.3
COVERING_KICKS = 500


def counted_search(
    instance: UflpInstance,
    rng: np.random.Generator,
    budget: Budget,
    start: Bools | None = None,
    multipliers: Floats | None = None,
) -> CertifiedSearch | Result:
    """The search, or the result if so few facilities were not found to reach everyone."""
    neighbours = CountedNeighbours(instance)
    state = neighbours.pilot(OPEN_PER_LIST, budget, start)
    is_open = snapshot(state)
    if neighbours.settle(is_open)[1] == math.inf:
        barred, total = neighbours.barred.copy(), state.total.copy()
        arguments = (barred, 0.0, COVERING_KICKS, new_stream(rng), neighbours.limits)
        kick(state, is_open.copy(), is_open, total, *arguments)
    if neighbours.settle(is_open)[1] == math.inf:
        found = solve_mip(_Cover(neighbours), MipOptions(budget, gap=1.0))
        if found.solution is None:
            most = instance.max_open
            note = f"so few sites do not reach every customer; raise problem.p or max_open ({most})"
            return Result(None, math.inf, note=note) if found.bound == math.inf else Result(None)
        is_open = found.solution
    if multipliers is None:
        lists = state.lists
        nearest, second = (lists.cost[lists.start[:-1] + k] for k in (state.first, state.second))
        reach = np.minimum(second, lists.cost[lists.start[1:] - NUM_SENTINELS - 1])
        multipliers = np.where(reach > nearest, nearest + FIRST_SHARE * (reach - nearest), nearest)
    del state
    return CertifiedSearch(neighbours, is_open, multipliers, rng, budget)


class _Cover(Formulation[Bools]):
    """Few enough facilities that every customer may use one."""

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
        is_open = values[self._is_open] > 0.5
        if self._neighbours.settle(is_open)[1] == math.inf:
            return None, math.inf
        return is_open, float(is_open.sum())

    def exclude(self, values: Floats) -> None:
        self.exclude_sites(self._is_open, np.ones(len(values)), values)
