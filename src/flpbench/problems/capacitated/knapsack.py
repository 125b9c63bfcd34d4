"""The knapsack problems of the Lagrangian relaxation (Cornuéjols, Sridharan & Thizy 1991).

Each customer's assignment constraint is relaxed, with a multiplier u[j] per unit of mass. Site i
then gains g[j] = u[j] - rates[i, j] on each unit of customer j, and its value is its opening cost
less the optimum of a continuous knapsack problem:

    v[i] = fixed[i] - max { Σ masses[j] g[j] x[j] : Σ demands[j] x[j] ≤ capacities[i], 0 ≤ x ≤ 1 }.

The dual w[i] of the capacity is the gain of the critical item, which fills the knapsack. The site's
earnings, the maximum above, are w[i] capacities[i] + Σ demands[j] max(0, g[j] - w[i]), plus the
positive gains of customers without demand, times their masses.

Invariant: for any multipliers and any set, Σ masses[j] u[j] plus the open sites' values is a lower
bound on the set's cost. The multipliers of the set's optimal allocation make the bound exact.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.jit import inner, kernel
from flpbench.problems.capacitated.sites import Sites


@kernel
def solve_knapsacks(sites: Sites, scenario: int, multipliers: Floats) -> tuple[Floats, Floats]:
    """Return each site's value v[i], and the dual w[i] of its capacity."""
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
        capacity_dual = critical_gain(gains, weights, count, sites.capacities[site])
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
    """Return the share of each customer that the open sites' knapsacks take in all.

    The knapsacks are independent, so a share can exceed 1. Customers that tie with the critical
    item fill the remaining capacity in proportion to their demands.
    """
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
def critical_gain(gains: Floats, weights: Floats, count: int, capacity: float) -> float:
    """Return the gain of the item that fills the capacity, or 0 if all items fit.

    Only the first `count` items are considered. They are reordered in place by partitioning, as in
    quickselect, which takes linear time on average.
    """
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
