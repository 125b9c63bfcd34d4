"""The knapsacks of the Lagrangian relaxation when a site takes each customer wholly or not at all.

Invariant: a value is never above the site's true one, also where its search is cut short.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.jit import kernel
from flpbench.problems.capacitated.choice import cheapest_cover
from flpbench.problems.capacitated.knapsack import critical_gain
from flpbench.problems.capacitated.sites import Sites

# The search leaves out customers who lose more than this many mean demands' worth of capacity.
MOST_LOSS = 0.1


@kernel
def solve_whole_knapsacks(sites: Sites, multipliers: Floats, chosen: Ints) -> tuple[Floats, Floats]:
    """The values of the chosen sites, and whom each takes, as sites × customers."""
    demands, masses = sites.demands[0], sites.masses[0]
    values, taken = np.empty(len(chosen)), np.zeros((len(chosen), len(demands)))
    for row, site in enumerate(chosen):
        gains, capacity = multipliers - sites.rates[0, site], sites.capacities[site]
        items = np.flatnonzero((gains > 0) & (demands <= capacity))
        profits, weights = masses[items] * gains[items], demands[items]
        dual = critical_gain(gains[items], weights.copy(), len(items), capacity)
        surplus, most_loss = profits - dual * weights, MOST_LOSS * dual * demands.mean()
        split_bound = dual * capacity + np.maximum(surplus, 0.0).sum()
        # The best to take are what is left by the cheapest that make up the excess.
        core = surplus >= -most_loss
        excess = weights[core].sum() - capacity * (1 + 1e-12)
        lost, left_out, _ = cheapest_cover(profits[core], weights[core], excess)
        earned = profits[core].sum() - lost
        values[row] = sites.fixed[0, site] - min(max(earned, split_bound - most_loss), split_bound)
        taken[row, items[core][~left_out]] = 1.0
    return values, taken
