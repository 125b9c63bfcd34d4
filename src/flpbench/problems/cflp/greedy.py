"""A greedy choice of capacitated sites, by opening cost and distance."""

import numpy as np

from flpbench.core.arrays import Ints
from flpbench.problems.capacitated.sites import Sites


def greedy_order(sites: Sites, offered: Ints, needed: float) -> Ints:
    """Open the site that serves its nearest waiting demand at the least cost a unit, and repeat.

    It stops once the capacity is as large as `needed`.
    """
    rates, demands = sites.rates[0, offered], sites.demands[0]
    fixed, capacities = sites.fixed[0, offered], sites.capacities[offered]
    nearest_first = np.argsort(rates, axis=1, kind="stable")
    ranked = np.take_along_axis(rates, nearest_first, axis=1)
    allowed = np.isfinite(ranked)
    ranked = np.where(allowed, ranked, 0.0)
    waiting, is_open = demands.copy(), np.zeros(len(offered), dtype=bool)
    order: list[int] = []
    while capacities[is_open].sum() < needed:
        # Capacity beyond the demand goes where it would serve anyone best.
        amounts = (waiting if waiting.any() else demands)[nearest_first] * allowed
        taken = np.clip(capacities[:, None] - (amounts.cumsum(axis=1) - amounts), 0.0, amounts)
        loads = np.where(is_open, 0.0, taken.sum(axis=1))
        if not loads.any():
            break
        costs = fixed + (taken * ranked).sum(axis=1)
        site = int(np.where(loads > 0, costs / np.maximum(loads, 1e-300), np.inf).argmin())
        waiting[nearest_first[site]] = np.maximum(waiting[nearest_first[site]] - taken[site], 0.0)
        is_open[site] = True
        order.append(site)
    return offered[order]
