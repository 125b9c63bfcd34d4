"""Rounds the relaxation into solutions, and turns a solution into starting multipliers.

Invariant: a rounded solution has every facility fixed open and none fixed closed, and no starting
multiplier exceeds its customer's second-nearest cost.
"""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.kernels.draws import Stream, shuffle, uniform
from flpbench.kernels.jit import inner
from flpbench.problems.common.status import CLOSED, OPEN
from flpbench.problems.uflp.kernels.dual import Dual
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS
from flpbench.problems.uflp.kernels.state import State, list_of


def starting_multipliers(state: State) -> Floats:
    """Share each open facility's cost among its customers, by what they would lose without it."""
    lists = state.lists
    nearest, second = lists.start[:-1] + state.first, lists.start[:-1] + state.second
    sites = lists.facility[nearest]
    fixed = np.append(lists.fixed, np.zeros(NUM_SENTINELS))[sites]
    loss = fixed - state.gain[sites]
    share = np.minimum(np.divide(fixed, loss, out=np.zeros(len(loss)), where=loss > 0), 1.0)
    multipliers: Floats = lists.cost[nearest] + (lists.cost[second] - lists.cost[nearest]) * share
    return multipliers


def round_openness(dual: Dual, stream: Stream) -> Bools:
    """Visit the customers in random order; each unserved one opens a facility that it pays for."""
    is_open: Bools = dual.status == OPEN
    open_for_customers(is_open, dual, np.arange(len(dual.multipliers)), stream)
    return is_open


@inner
def open_for_customers(is_open: Bools, dual: Dual, customers: Ints, stream: Stream) -> None:
    """The loop of `round_openness`."""
    shuffle(stream, customers)
    for customer in customers:
        sites, costs = list_of(dual.lists, int(customer))
        weight, choice, served = 0.0, -1, False
        for rank in range(len(sites) - NUM_SENTINELS):
            site = sites[rank]
            if is_open[site]:
                served = True
                break
            if costs[rank] > dual.multipliers[customer] and weight > 0.5:
                break
            if dual.status[site] != CLOSED:
                weight += dual.openness[site]
                if uniform(stream) * weight < dual.openness[site]:
                    choice = site
        if not served and choice >= 0:
            is_open[choice] = True
