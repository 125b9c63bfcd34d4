"""The knapsack problems of `knapsack` for one scenario, on lists of the few pairs that matter.

Site i takes customer j only if u[j] - rates[i, j] ≥ w[i], where u[j] is the customer's multiplier
and w[i] the dual of the site's capacity. The lists hold the pairs with ceilings[j] - rates[i, j] >
floors[i].

Invariant: while u ≤ `ceilings` and w ≥ `floors`, no pair outside the lists earns anything. Values
computed from the lists are then valid for the entire problem.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Indices, Ints
from flpbench.kernels.jit import inlined, inner, kernel, signed
from flpbench.problems.capacitated.knapsack import critical_gain
from flpbench.problems.capacitated.sites import Sites
from flpbench.problems.common.status import CLOSED, Status


class ListedPairs(NamedTuple):
    """The listed pairs: site i has entries `start[i]` to `start[i + 1]` of `customer` and `rate`.

    - `idle`: the customers without demand, who use no capacity and are never listed.
    - `reachable[i]`: the listed demand that fits into site i, but at least the mean mass.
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
    """Return empty lists with room for all pairs of the sites that are not closed.

    The lists keep the array `duals` without copying, and update it in place.
    """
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
    """Set the ceilings and floors at `radius` from the current point, and list the pairs within."""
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
    """Solve one site's knapsack, and store its value and its dual in `lists`.

    To save time, the first attempt ignores gains more than `margin` below the previous dual.
    """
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
    """Subtract from `missing` the site's knapsack solution x[j], multiplied by `share`.

    `solve_listed_knapsack` must have been called for the site with the same multipliers.
    """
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
    """Copy the gains above `least` and their demands to the work space, and return their number."""
    count = np.uint64(0)
    for entry in range(np.uint64(lists.start[site]), np.uint64(lists.start[site + 1])):
        customer = lists.customer[entry]
        gain = multipliers[customer] - lists.rate[entry]
        lists.gains[count], lists.weights[count] = gain, demands[customer]
        count += np.uint64(gain > least)
    return signed(count)
