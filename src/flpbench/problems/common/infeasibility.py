"""Explains why the demand cannot be served although the total capacity is large enough."""

import math

import numpy as np

from flpbench.core.arrays import Bools, Floats, as_text
from flpbench.core.notices import some_of
from flpbench.core.numerics import exceeds_capacity, load_limit
from flpbench.instances.network import Network

# SciPy's maximum flow takes 32-bit amounts, so the total demand is scaled to this many units.
TOTAL_UNITS = 2**30
# To bound its time, `crowded_group` tries only this many of the largest distinct demands.
MAX_SIZES = 200


def overloaded_group(
    network: Network, demands: Floats, capacities: Floats, allowed: Bools
) -> str | None:
    """Describe a group of customers whose demand exceeds the capacity that may serve them.

    By Hall's theorem there is such a group whenever even split demands do not fit. It is the source
    side of a minimum cut in the network source → customers → facilities → sink. `allowed` is
    customers × facilities. Return None if there is no such group.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    if not demands.any():
        return None
    m, n = allowed.shape
    unit = demands.sum() / TOTAL_UNITS
    source, sink = m + n, m + n + 1
    customers, facilities = np.nonzero(allowed)
    tails = np.concatenate([np.full(m, source), customers, m + np.arange(n)])
    heads = np.concatenate([np.arange(m), m + facilities, np.full(n, sink)])
    room = np.ceil(np.minimum(capacities / unit, TOTAL_UNITS))
    amounts = np.concatenate([demands // unit, np.full(len(customers), TOTAL_UNITS + 1), room])
    arcs = csr_array((amounts.astype(np.int32), (tails, heads)), shape=(sink + 1, sink + 1))
    residual = (arcs - maximum_flow(arcs, source, sink).flow) > 0
    reached = breadth_first_order(residual, source, return_predecessors=False)
    group = np.isin(np.arange(m), reached)
    sites = allowed[group].any(axis=0)
    if not group.any() or not exceeds_capacity(demands[group], capacities[sites]):
        return None
    return (
        f"the customers {_named(network.customer_ids, group)} need "
        f"{as_text(math.fsum(demands[group]))}, "
        f"and can be served only by {_named(network.facility_ids, sites)}, "
        f"with a capacity of {as_text(math.fsum(capacities[sites]))} in all"
    )


def crowded_group(
    network: Network, demands: Floats, capacities: Floats, allowed: Bools
) -> str | None:
    """Describe a group of large customers who cannot all be served from single sources.

    The group is all customers with at least some demand. A facility holds at most as many of them
    as fit when the smallest are taken first. If these counts sum to less than the size of the
    group, there is no solution. Return None if no such group is found.
    """
    for size in np.unique(demands[demands > 0])[::-1][:MAX_SIZES]:
        group = demands >= size
        sites = allowed[group].any(axis=0)
        loads = np.cumsum(np.sort(demands[group]))
        places = int(np.searchsorted(loads, load_limit(capacities[sites]), side="right").sum())
        if places < group.sum():
            return (
                f"the {group.sum():,} customers {_named(network.customer_ids, group)} need "
                f"{as_text(size)} or more each, and {_named(network.facility_ids, sites)} can hold "
                f"only {places:,} of them without splitting a demand"
            )
    return None


def _named(ids: tuple[int | str, ...], chosen: Bools | np.bool_) -> str:
    """Return a short list of the chosen ids, for a message."""
    return some_of([str(ids[each]) for each in np.flatnonzero(chosen)])
