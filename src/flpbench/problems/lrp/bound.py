"""A lower bound on the cost of location routing.

1. Each customer j is left once and entered once. So it can be charged u[j] for leaving and v[j] for
   entering in advance, as long as no arc (a, b) costs less than u[a] + v[b].
2. With those charges taken off the arcs, let t[i, j] be the shortest path from depot i to customer
   j and back. A route costs at least the largest t[i, j] of its customers, and so at least Σ t[i,
   j] d[j] / Q, for the demands d and the vehicle's capacity Q (Haimovich & Rinnooy Kan 1985).
3. What remains is a capacitated location problem with the service costs t[i, j] d[j] / Q. Let L be
   a lower bound on it, from its Lagrangian dual and a short branch-and-bound.

With the vehicle's cost F, the bound is L + Σ (u[j] + v[j]) + F ⌈Σ d[j] / Q⌉. Recourse never costs
less than 0, so the bound holds under uncertainty too.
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
from flpbench.problems.lrp.depot_sets import largest_depots, location_problem
from flpbench.problems.lrp.instance import LrpInstance

# The bound is computed with each of these shares of the charges, and the best is taken.
CHARGED = (0.0, 1.0)
DUAL_STEPS = 40
BRANCHING_WORK = 3e7
# The margin for rounding error is capped, so that an infinite bound does not become NaN.
LARGEST_FINITE = 1e300


def lower_bound(instance: LrpInstance, budget: Budget) -> float:
    """Return a lower bound on the optimum.

    The bound is weaker if time runs out, since a trip that has not been measured counts as free.
    """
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
        bounds.append(
            located + certain - NEGLIGIBLE * (min(abs(located), LARGEST_FINITE) + certain)
        )
        if budget.expired:
            break
    return float(max(bounds))


def _location_bound(instance: LrpInstance, costs: Floats, budget: Budget) -> float:
    """Return a lower bound on the location problem with these depots × customers costs."""
    sites, offset = location_problem(instance, instance.demands, costs)
    search = SiteSearch(sites, total_cost(), generator(0), lambda *_: None)
    search.offer(np.array(largest_depots(instance)))
    search.raise_bound(DUAL_STEPS, budget)
    search.sharpen_bound(budget)
    if search.value < math.inf:
        SiteTree(search).explore(BRANCHING_WORK, budget)
    return search.bound + offset


def _cheapest_arcs(distances: Floats, m: int) -> Floats:
    """Return the charges u for leaving and v for entering each customer, as two rows.

    u starts as half of the cheapest arc out. Then v, and after it u, are raised as far as the arcs
    allow.
    """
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
    """Return the length of the shortest path from the node `home` to each customer.

    With `backwards` the paths lead to `home`. Each arc costs its distance less the charges at its
    ends. The method is that of Dijkstra (1959).
    """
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
