"""The 0-1 knapsack problems of the Lagrangian relaxation under single sourcing.

They are the problems of `capacitated.knapsack` with binary x[j]. For each site:

1. Solve the continuous knapsack, which gives the capacity's dual w and an upper bound.
2. Take as the core the customers whose reduced profit, profit - w × demand, is at least -loss. A
   solution with any other customer earns at most the upper bound less `loss`.
3. Solve the core as a covering knapsack: leave out the customers of least total profit whose
   demands cover the excess over the capacity.

Invariant: a site's value is never above its true value, even if the search is cut short.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.jit import kernel
from flpbench.problems.capacitated.choice import cheapest_cover
from flpbench.problems.capacitated.knapsack import critical_gain
from flpbench.problems.capacitated.sites import Sites

# The core's `loss` is the dual value of this many mean demands of capacity.
MOST_LOSS = 0.1
# A load may pass the capacity by this share, so that rounding error excludes no solution.
CAPACITY_SLACK = 1e-12


@kernel
def solve_binary_knapsacks(
    sites: Sites, multipliers: Floats, chosen: Ints
) -> tuple[Floats, Floats]:
    """Return the values of the `chosen` sites, and their solutions as chosen sites × customers."""
    demands, masses = sites.demands[0], sites.masses[0]
    values, taken = np.empty(len(chosen)), np.zeros((len(chosen), len(demands)))
    for row, site in enumerate(chosen):
        gains, capacity = multipliers - sites.rates[0, site], sites.capacities[site]
        items = np.flatnonzero((gains > 0) & (demands <= capacity))
        profits, weights = masses[items] * gains[items], demands[items]
        dual = critical_gain(gains[items], weights.copy(), len(items), capacity)
        surplus, most_loss = profits - dual * weights, MOST_LOSS * dual * demands.mean()
        split_bound = dual * capacity + np.maximum(surplus, 0.0).sum()
        core = surplus >= -most_loss
        excess = weights[core].sum() - capacity * (1 + CAPACITY_SLACK)
        lost, left_out, _ = cheapest_cover(profits[core], weights[core], excess)
        earned = profits[core].sum() - lost
        values[row] = sites.fixed[0, site] - min(max(earned, split_bound - most_loss), split_bound)
        taken[row, items[core][~left_out]] = 1.0
    return values, taken
