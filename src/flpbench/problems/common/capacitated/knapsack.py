"""The knapsack problems of the Lagrangian relaxation (Cornuéjols, Sridharan & Thizy 1991).

With a multiplier on each customer, a site's value is its opening cost less the most that it can
earn within its capacity.

Invariant: for any multipliers, Σ mass × multiplier + Σ value of the open sites is a lower bound on
that set's cost. The multipliers of its own optimal allocation make the bound exact.
"""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.jit import inner, kernel
from flpbench.core.numerics import SAME_VALUE
from flpbench.problems.common.capacitated.sites import Sites

MAX_COVER_NODES = 3000


@kernel
def solve_knapsacks(sites: Sites, scenario: int, multipliers: Floats) -> tuple[Floats, Floats]:
    """Each site's value, and the dual of its capacity."""
    n, m = sites.rates.shape[1:]
    site_values, capacity_duals = np.empty(n), np.empty(n)
    gains, weights = np.empty(m + 1), np.empty(m + 1)
    demands, masses = sites.demands[scenario], sites.masses[scenario]
    idle = np.flatnonzero(demands == 0)
    for site in range(n):
        rates, count = sites.rates[scenario, site], 0
        for customer in range(m):
            gains[count], weights[count] = (
                multipliers[customer] - rates[customer],
                demands[customer],
            )
            count += gains[count] > 0
        capacity_dual = _critical_gain(gains, weights, count, sites.capacities[site])
        earned = capacity_dual * sites.capacities[site]
        for item in range(count):
            earned += weights[item] * max(gains[item] - capacity_dual, 0.0)
        for each in idle:
            earned += masses[each] * max(multipliers[each] - rates[each], 0.0)
        site_values[site], capacity_duals[site] = (
            sites.fixed[scenario, site] - earned,
            capacity_dual,
        )
    return site_values, capacity_duals


@kernel
def shares_served(
    sites: Sites, scenario: int, multipliers: Floats, capacity_duals: Floats, opened: Ints
) -> Floats:
    """How much of each customer the open sites take between them, each filling its own knapsack."""
    served, demands = np.zeros(len(multipliers)), sites.demands[scenario]
    for site in opened:
        rates, capacity_dual = sites.rates[scenario, site], capacity_duals[site]
        room, marginal = sites.capacities[site], 0.0
        for customer in range(len(multipliers)):
            gain = multipliers[customer] - rates[customer]
            if gain > capacity_dual or (gain > 0 and demands[customer] == 0):
                served[customer] += 1.0
                room -= demands[customer]
            elif gain == capacity_dual:
                marginal += demands[customer]
        if capacity_dual > 0 and marginal > 0:
            for customer in range(len(multipliers)):
                if (
                    multipliers[customer] - rates[customer] == capacity_dual
                    and demands[customer] > 0
                ):
                    served[customer] += room / marginal
    return served


@inner
def _critical_gain(gains: Floats, weights: Floats, count: int, capacity: float) -> float:
    """The gain of the item that fills the capacity, or 0 if all fit. Selects by partitioning."""
    low, high, critical = 0, count, 0.0
    if weights[:count].sum() <= capacity:
        return 0.0
    while low < high:
        pivot, edge, above, equal = gains[(low + high) // 2], low, 0.0, 0.0
        for item in range(low, high):
            gain, weight = gains[item], weights[item]
            gains[item], weights[item] = gains[edge], weights[edge]
            gains[edge], weights[edge] = gain, weight
            edge += gain > pivot
            above += weight * (gain > pivot)
            equal += weight * (gain == pivot)
        if above > capacity:
            high, critical = edge, pivot
        elif above + equal > capacity:
            return float(pivot)
        else:
            capacity -= above + equal
            low = edge
            for item in range(edge, high):
                if gains[item] == pivot:
                    gains[item], gains[low] = gains[low], gains[item]
                    weights[item], weights[low] = weights[low], weights[item]
                    low += 1
    return critical


@kernel
def cheapest_cover(
    site_values: Floats, capacities: Floats, demand: float
) -> tuple[float, Bools, float]:
    """Sites with enough capacity in all, at the least total value, by depth-first search.

    Returns a lower bound on that value, the best set found, and the LP's dual of the capacity.
    """
    chosen: Bools = site_values <= 0
    base, missing = site_values[chosen].sum(), demand * (1 - SAME_VALUE) - capacities[chosen].sum()
    if missing <= 0:
        return base, chosen, 0.0
    items = np.flatnonzero(~chosen & (capacities > 0))
    if len(items) == 0:
        return base, chosen, 0.0
    items = items[np.argsort(site_values[items] / capacities[items], kind="mergesort")]
    costs, sizes = site_values[items], capacities[items]
    cost_sums, size_sums = np.append(0.0, np.cumsum(costs)), np.append(0.0, np.cumsum(sizes))
    critical = min(int(np.searchsorted(size_sums, missing)), len(items)) - 1
    dual = costs[critical] / sizes[critical]

    # `taken[:depth]` is in, and all other items before `item` are out.
    taken = np.empty(len(items), np.int64)
    paid = np.zeros(len(items) + 1)
    needed = np.full(len(items) + 1, missing)
    best_cost, best, depth, item = np.inf, np.arange(len(items)), 0, 0
    bound = cost_sums[critical] + dual * (missing - size_sums[critical])
    for _ in range(MAX_COVER_NODES):
        last = int(np.searchsorted(size_sums, size_sums[item] + needed[depth])) - 1
        if item <= last < len(items):
            rest = size_sums[item] + needed[depth] - size_sums[last]
            whole_items = paid[depth] + cost_sums[last] - cost_sums[item]
            if whole_items + rest * costs[last] / sizes[last] < best_cost:
                taken[depth] = item
                if sizes[item] < needed[depth]:
                    paid[depth + 1] = paid[depth] + costs[item]
                    needed[depth + 1] = needed[depth] - sizes[item]
                    depth += 1
                elif paid[depth] + costs[item] < best_cost:
                    best_cost, best = paid[depth] + costs[item], taken[: depth + 1].copy()
                item += 1
                continue
        if depth == 0:
            bound = best_cost if best_cost < np.inf else bound
            break
        depth -= 1
        item = taken[depth] + 1
    chosen[items[best]] = True
    return base + bound, chosen, dual
