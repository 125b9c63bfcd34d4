"""Allocations that are right whatever the scale of the data."""

import math

import numpy as np

from flpbench.backends.exact_transportation import exact_flows
from flpbench.core.arrays import Floats, Ints
from flpbench.core.numerics import NEGLIGIBLE, dust
from flpbench.problems.capacitated.cuts import allocate
from flpbench.problems.capacitated.sites import Sites


def verified_allocation(sites: Sites, scenario: int, opened: Ints) -> tuple[float, Floats | None]:
    """A scenario's least cost, and each customer's shares as customers × open sites.

    The kernel's flows stand where they meet its own lower bound. Otherwise the allocation is
    solved again in exact arithmetic. Without one the cost is infinite.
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
        if (exact := exact_flows(rates, demands, capacities)) is None:
            return math.inf, None
        cost, shares = evaluate(exact)
    return cost, shares[:, : len(opened)]


def verified_costs(sites: Sites, opened: Ints) -> Floats:
    """The least cost of a set of sites in each scenario."""
    return np.array(
        [verified_allocation(sites, each, opened)[0] for each in range(len(sites.fixed))]
    )


def _as_shares(flows: Floats, rates: Floats) -> Floats:
    """A customer without demand goes to its cheapest site."""
    totals = flows.sum(axis=1, keepdims=True)
    shares: Floats = flows / np.where(totals > 0, totals, 1.0)
    idle = np.flatnonzero(totals == 0)
    shares[idle, rates[idle].argmin(axis=1)] = 1.0
    return shares
