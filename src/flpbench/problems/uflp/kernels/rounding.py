"""From the relaxation's averaged openness to solutions, and from a solution to starting prices.

Invariant: a rounded solution has every facility fixed open and none fixed closed, and no starting
price exceeds its customer's second-nearest cost.
"""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.draws import Stream, shuffle, uniform
from flpbench.core.jit import kernel
from flpbench.problems.uflp.kernels.dual import CLOSED, OPEN, Dual
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS
from flpbench.problems.uflp.kernels.state import State, list_of


@kernel
def starting_prices(state: State) -> Floats:
    """Share each open facility's cost among its customers, by what they would lose without it."""
    prices = np.empty(len(state.first))
    for customer in range(len(prices)):
        sites, costs = list_of(state.lists, customer)
        first, second = state.first[customer], state.second[customer]
        prices[customer] = costs[first]
        if sites[first] < len(state.lists.fixed):
            fixed = state.lists.fixed[sites[first]]
            loss = fixed - state.gain[sites[first]]
            if loss > 0:
                prices[customer] += (costs[second] - costs[first]) * min(fixed / loss, 1.0)
    return prices


@kernel
def round_openness(dual: Dual, stream: Stream) -> Bools:
    """Visit the customers in random order; each unserved one opens a facility that it pays for."""
    is_open: Bools = dual.status == OPEN
    customers: Ints = np.arange(len(dual.prices))
    shuffle(stream, customers)
    for customer in customers:
        sites, costs = list_of(dual.lists, int(customer))
        weight, choice, served = 0.0, -1, False
        for rank in range(len(sites) - NUM_SENTINELS):
            site = sites[rank]
            if is_open[site]:
                served = True
                break
            if costs[rank] > dual.prices[customer] and weight > 0.5:
                break
            if dual.status[site] != CLOSED:
                weight += dual.openness[site]
                if uniform(stream) * weight < dual.openness[site]:
                    choice = site
        if not served and choice >= 0:
            is_open[choice] = True
    return is_open
