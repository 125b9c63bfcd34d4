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

# A customer considers facilities dearer than its multiplier until their y sum to more than this.
MIN_CANDIDATE_WEIGHT = 0.5


def starting_multipliers(state: State) -> Floats:
    """Return multipliers that share each open facility's cost among its customers.

    Customer j gets c1 + (c2 - c1) × min(1, f / loss). Here c1 and c2 are its costs at its two
    nearest open facilities, f is the opening cost of the nearest, and the loss is the sum of
    c2 - c1 over that facility's customers.
    """
    lists = state.lists
    nearest, second = lists.start[:-1] + state.first, lists.start[:-1] + state.second
    sites = lists.facility[nearest]
    fixed = np.append(lists.fixed, np.zeros(NUM_SENTINELS))[sites]
    loss = fixed - state.gain[sites]
    share = np.minimum(np.divide(fixed, loss, out=np.zeros(len(loss)), where=loss > 0), 1.0)
    multipliers: Floats = lists.cost[nearest] + (lists.cost[second] - lists.cost[nearest]) * share
    return multipliers


def round_at_random(dual: Dual, stream: Stream) -> Bools:
    """Return a random rounding of the dual's fractional solution y, as a mask of facilities.

    The customers are visited in random order. A customer's candidates are the facilities that cost
    it no more than its multiplier, and further ones until their y sum to more than
    `MIN_CANDIDATE_WEIGHT`. Unless a candidate or the next facility in the list is open, the
    customer opens one candidate, drawn with probability proportional to y.
    """
    is_open: Bools = dual.status == OPEN
    open_for_customers(is_open, dual, np.arange(len(dual.multipliers)), stream)
    return is_open


@inner
def open_for_customers(is_open: Bools, dual: Dual, customers: Ints, stream: Stream) -> None:
    """Open the facilities for `round_at_random`. `customers` is shuffled in place."""
    shuffle(stream, customers)
    for customer in customers:
        sites, costs = list_of(dual.lists, int(customer))
        weight, choice, served = 0.0, -1, False
        for rank in range(len(sites) - NUM_SENTINELS):
            site = sites[rank]
            if is_open[site]:
                served = True
                break
            if costs[rank] > dual.multipliers[customer] and weight > MIN_CANDIDATE_WEIGHT:
                break
            if dual.status[site] != CLOSED:
                weight += dual.y[site]
                if uniform(stream) * weight < dual.y[site]:
                    choice = site
        if not served and choice >= 0:
            is_open[choice] = True
