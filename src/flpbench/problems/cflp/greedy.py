"""A greedy choice of capacitated sites, by opening cost and distance."""

import numpy as np

from flpbench.core.arrays import Ints
from flpbench.problems.capacitated.sites import Sites

# This floor on a divisor prevents a division by zero.
TINY = 1e-300


def greedy_order(sites: Sites, offered: Ints, needed: float) -> Ints:
    """Return sites from `offered` in the order in which a greedy construction opens them.

    Each closed site is filled with its nearest unserved demand. The site with the least opening and
    service cost per unit of load opens. This repeats until the open sites have the `needed`
    capacity, or no other site can serve anyone.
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
        # Once all demand is served, further sites are judged as if none of it were.
        amounts = (waiting if waiting.any() else demands)[nearest_first] * allowed
        taken = np.clip(capacities[:, None] - (amounts.cumsum(axis=1) - amounts), 0.0, amounts)
        loads = np.where(is_open, 0.0, taken.sum(axis=1))
        if not loads.any():
            break
        costs = fixed + (taken * ranked).sum(axis=1)
        site = int(np.where(loads > 0, costs / np.maximum(loads, TINY), np.inf).argmin())
        waiting[nearest_first[site]] = np.maximum(waiting[nearest_first[site]] - taken[site], 0.0)
        is_open[site] = True
        order.append(site)
    return offered[order]
