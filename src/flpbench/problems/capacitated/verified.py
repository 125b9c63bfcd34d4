"""Optimal allocations to given sites, which are right even on badly scaled data."""

import math

import numpy as np

from flpbench.backends.exact_transportation import exact_flows
from flpbench.core.arrays import Floats, Ints
from flpbench.core.numerics import NEGLIGIBLE, dust
from flpbench.problems.capacitated.cuts import allocate
from flpbench.problems.capacitated.sites import Sites


def verified_allocation(sites: Sites, scenario: int, opened: Ints) -> tuple[float, Floats | None]:
    """Return a scenario's least cost, and each customer's shares as customers × open sites.

    The floating-point kernel's flows are accepted if they keep the capacities and cost no more than
    the kernel's own lower bound. Otherwise the allocation is solved again in exact arithmetic. If
    there is no feasible allocation, return infinity and None.
    """
    bound, flows, _ = allocate(sites, scenario, opened, np.zeros(len(sites.capacities)), math.inf)
    if bound == math.inf:
        return math.inf, None
    demands, capacities = sites.demands[scenario], sites.capacities[opened]
    rates = sites.rates[scenario, opened].T
    if sites.shortage_rate < math.inf:
        rates = np.column_stack([rates, np.full(len(demands), sites.shortage_rate)])
        capacities = np.append(capacities, 2 * demands.sum())

    def evaluate(flows: Floats) -> tuple[float, Floats]:
        shares = _as_shares(flows, rates)
        service = np.where(shares > 0, rates, 0.0) * shares * sites.masses[scenario][:, None]
        return float(sites.fixed[scenario, opened].sum() + service.sum()), shares

    cost, shares = evaluate(flows.T)
    overload = demands @ shares - capacities
    if cost > bound * (1 + NEGLIGIBLE) or (overload > dust(capacities, demands.sum())).any():
        exact = exact_flows(rates, demands, capacities)
        if exact is None:
            return math.inf, None
        cost, shares = evaluate(exact)
    return cost, shares[:, : len(opened)]


def verified_costs(sites: Sites, opened: Ints) -> Floats:
    """Return the least cost of a set of sites in each scenario."""
    return np.array(
        [verified_allocation(sites, each, opened)[0] for each in range(len(sites.fixed))]
    )


def _as_shares(flows: Floats, rates: Floats) -> Floats:
    """Return flows as shares of each demand. A customer without demand gets its cheapest site."""
    totals = flows.sum(axis=1, keepdims=True)
    shares: Floats = flows / np.where(totals > 0, totals, 1.0)
    idle = np.flatnonzero(totals == 0)
    shares[idle, rates[idle].argmin(axis=1)] = 1.0
    return shares
