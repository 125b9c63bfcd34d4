"""A lower bound on the cost of location routing.

Each customer is left once and entered once, so it can be charged a part of its cheapest arcs in
advance. With those charges taken off the arcs, a route still costs at least the shortest trip to
any of its customers and back, and so each customer's share of a full vehicle's trip (Haimovich &
Rinnooy Kan 1985). What remains is a capacitated location problem, which has a Lagrangian bound.
Recourse never costs less than nothing, so the bound holds under uncertainty too.
"""

import math

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget
from flpbench.core.numerics import NEGLIGIBLE, load_limit
from flpbench.core.seeds import generator
from flpbench.kernels.jit import kernel
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import total_cost
from flpbench.problems.capacitated.tree import SiteTree
from flpbench.problems.lrp.depot_sets import largest_depots, stand_in
from flpbench.problems.lrp.instance import LrpInstance

# The shares of the cheapest arcs that are charged in advance. The best bound of these is taken.
CHARGED = (0.0, 1.0)
DUAL_STEPS, BRANCHING_WORK = 40, 3e7


def lower_bound(instance: LrpInstance, budget: Budget) -> float:
    """It is weaker where time runs out: a trip that has not been measured counts as free."""
    m, distances, demands = instance.num_customers, instance.distances, instance.demands
    vehicle = float(load_limit(instance.vehicle_capacity))
    fleet = instance.vehicle_cost * max(math.ceil(demands.sum() / vehicle), 1)
    charges, bounds = _cheapest_arcs(distances, m), []
    for share in CHARGED:
        leaving, entering = share * charges
        trips = np.zeros((instance.num_depots, m))
        for depot in np.flatnonzero(~instance.network.forced_closed).tolist():
            if budget.expired:
                break
            for backwards in (False, True):
                trips[depot] += shortest_paths(distances, leaving, entering, m + depot, backwards)
        costs = np.where(instance.allowed, trips * demands / vehicle, np.inf)
        located = _location_bound(instance, costs, budget)
        certain = fleet + share * charges.sum()
        bounds.append(located + certain - NEGLIGIBLE * (min(abs(located), 1e300) + certain))
        if budget.expired:
            break
    return float(max(bounds))


def _location_bound(instance: LrpInstance, costs: Floats, budget: Budget) -> float:
    sites, offset = stand_in(instance, instance.demands, costs)
    search = SiteSearch(sites, total_cost(), generator(0), lambda *_: None)
    search.offer(np.array(largest_depots(instance)))
    search.raise_bound(DUAL_STEPS, budget)
    search.sharpen_bound(budget)
    if search.value < math.inf:
        SiteTree(search).explore(BRANCHING_WORK, budget)
    return search.bound + offset


def _cheapest_arcs(distances: Floats, m: int) -> Floats:
    """A charge for leaving each customer, and one for entering. No arc costs less than its two."""
    leaving, entering = np.zeros((2, len(distances)))
    for customer in range(m):
        leaving[customer] = np.delete(distances[customer], customer).min() / 2
    for customer in range(m):
        entering[customer] = np.delete(distances[:, customer] - leaving, customer).min()
    for customer in range(m):
        leaving[customer] = np.delete(distances[customer] - entering, customer).min()
    return np.array([leaving[:m], entering[:m]])


@kernel
def shortest_paths(
    distances: Floats, leaving: Floats, entering: Floats, home: int, backwards: bool
) -> Floats:
    """From a depot to each customer, or back, on the arcs less their charges (Dijkstra 1959)."""
    m = len(leaving)
    lengths, done = np.empty(m), np.zeros(m, np.bool_)
    for node in range(m):
        if backwards:
            lengths[node] = max(distances[node, home] - leaving[node], 0.0)
        else:
            lengths[node] = max(distances[home, node] - entering[node], 0.0)
    for _ in range(m):
        nearest = -1
        for node in range(m):
            if not done[node] and (nearest < 0 or lengths[node] < lengths[nearest]):
                nearest = node
        done[nearest] = True
        for node in range(m):
            tail, head = (node, nearest) if backwards else (nearest, node)
            arc = max(distances[tail, head] - leaving[tail] - entering[head], 0.0)
            lengths[node] = min(lengths[node], lengths[nearest] + arc)
    return lengths
