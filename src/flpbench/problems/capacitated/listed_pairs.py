"""The knapsacks of one scenario's relaxation, on the few pairs that can earn anything.

Invariant: while the multipliers stay below `ceilings` and the capacities' duals above `floors`,
no pair outside the lists earns anything. Values from the lists then hold for the whole problem.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Indices, Ints
from flpbench.kernels.jit import inlined, inner, kernel, signed
from flpbench.problems.capacitated.knapsack import critical_gain
from flpbench.problems.capacitated.sites import Sites
from flpbench.problems.common.status import CLOSED, Status


class ListedPairs(NamedTuple):
    """Site i has the entries `start[i]` to `start[i + 1]` of `customer` and `rate`.

    - `idle`: the customers without demand, who use no capacity and are never listed.
    - `reachable[i]`: the mass that site i could serve.
    - `values`, `duals`: each site's value and the dual of its capacity, as last solved.
    - `gains`, `weights`: work space.
    """

    ceilings: Floats
    floors: Floats
    start: Ints
    customer: Indices
    rate: Floats
    idle: Ints
    reachable: Floats
    values: Floats
    duals: Floats
    gains: Floats
    weights: Floats


@kernel
def new_lists(sites: Sites, status: Status, duals: Floats) -> ListedPairs:
    """With room for all pairs of the sites that are not closed. `duals` are updated in place."""
    n, m = sites.rates.shape[1:]
    size = (status != CLOSED).sum() * m + 1
    return ListedPairs(
        np.empty(m),
        np.empty(n),
        np.zeros(n + 1, np.int64),
        np.empty(size, np.uint32),
        np.empty(size),
        np.flatnonzero(sites.demands[0] == 0),
        np.ones(n),
        np.zeros(n),
        duals,
        np.empty(m + 1),
        np.empty(m + 1),
    )


@inner
def list_pairs(
    sites: Sites, status: Status, lists: ListedPairs, multipliers: Floats, radius: float
) -> None:
    """Set the limits at `radius` from the multipliers and the duals, and list the pairs within."""
    end, demands, masses = np.uint64(0), sites.demands[0], sites.masses[0]
    mean_mass = masses.sum() / len(masses) or 1.0
    for customer in range(len(multipliers)):
        lists.ceilings[customer] = min(multipliers[customer] + radius, sites.shortage_rate)
    for site in range(len(status)):
        if status[site] != CLOSED:
            rates, listed = sites.rates[0, site], 0.0
            floor = lists.floors[site] = max(lists.duals[site] - radius, 0.0)
            for customer in range(len(multipliers)):
                lists.customer[end] = customer
                gains = lists.ceilings[customer] - rates[customer] > floor
                end += np.uint64(gains & (demands[customer] > 0))
            for entry in range(lists.start[site], signed(end)):
                lists.rate[entry] = rates[lists.customer[entry]]
                listed += demands[lists.customer[entry]]
            lists.reachable[site] = max(min(listed, sites.capacities[site]), mean_mass)
        lists.start[site + 1] = end


@inner
def solve_listed_knapsack(
    sites: Sites, lists: ListedPairs, multipliers: Floats, site: int, margin: float
) -> None:
    """Set one site's value and dual. The dual is first sought within `margin` below the last."""
    demands, capacity = sites.demands[0], sites.capacities[site]
    gains, weights, floor = lists.gains, lists.weights, lists.floors[site]
    least = max(lists.duals[site] - margin, floor)
    count = _gather(lists, demands, multipliers, site, least)
    dual = critical_gain(gains, weights, count, capacity)
    if dual < least and least > floor:
        count = _gather(lists, demands, multipliers, site, floor)
        dual = critical_gain(gains, weights, count, capacity)
    dual = max(dual, floor)
    earned = dual * capacity
    for item in range(count):
        earned += weights[item] * max(gains[item] - dual, 0.0)
    for customer in lists.idle:
        gain = multipliers[customer] - sites.rates[0, site, customer]
        earned += sites.masses[0, customer] * max(gain, 0.0)
    lists.values[site], lists.duals[site] = sites.fixed[0, site] - earned, dual


@inner
def subtract_served(
    sites: Sites, lists: ListedPairs, multipliers: Floats, site: int, share: float, missing: Floats
) -> None:
    """Take from `missing` this share of what a solved knapsack holds of each customer."""
    demands, dual = sites.demands[0], lists.duals[site]
    room, marginal, last = sites.capacities[site], 0.0, lists.start[site]
    for entry in range(np.uint64(lists.start[site]), np.uint64(lists.start[site + 1])):
        customer = lists.customer[entry]
        gain = multipliers[customer] - lists.rate[entry]
        missing[customer] -= share * (gain > dual)
        room -= demands[customer] * (gain > dual)
        if gain == dual and dual > 0:
            marginal, last = marginal + demands[customer], signed(entry) + 1
    for entry in range(last - 1, lists.start[site] - 1, -1):
        customer = lists.customer[entry]
        if multipliers[customer] - lists.rate[entry] == dual:
            missing[customer] -= share * min(room / marginal, 1.0)
            if marginal == demands[customer]:
                break
    for each in lists.idle:
        missing[each] -= share * (multipliers[each] > sites.rates[0, site, each])


@inlined
def _gather(
    lists: ListedPairs, demands: Floats, multipliers: Floats, site: int, least: float
) -> int:
    """Collect the gains above `least` with their demands, and count them."""
    count = np.uint64(0)
    for entry in range(np.uint64(lists.start[site]), np.uint64(lists.start[site + 1])):
        customer = lists.customer[entry]
        gain = multipliers[customer] - lists.rate[entry]
        lists.gains[count], lists.weights[count] = gain, demands[customer]
        count += np.uint64(gain > least)
    return signed(count)
