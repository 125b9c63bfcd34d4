"""Proofs in words that capacities cannot hold the demand, where the totals would."""

import math

import numpy as np

from flpbench.core.arrays import Bools, Floats, as_text
from flpbench.core.notices import some_of
from flpbench.core.numerics import exceeds_capacity, load_limit
from flpbench.instances.network import Network

# SciPy's maximum flow takes 32-bit amounts.
TOTAL_UNITS = 2**30
# Counting is tried for this many of the different demands.
MAX_SIZES = 200


def overloaded_group(
    network: Network, demands: Floats, capacities: Floats, allowed: Bools
) -> str | None:
    """Customers who together need more than all the facilities that may serve them hold.

    By Hall's theorem there is such a group whenever even split demands do not fit, and a minimum
    cut finds it.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    if not demands.any():
        return None
    (m, n), unit = allowed.shape, demands.sum() / TOTAL_UNITS
    source, sink, (customers, facilities) = m + n, m + n + 1, np.nonzero(allowed)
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
    """Large customers, of whom the facilities that may serve them hold too few whole ones."""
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
    return some_of([str(ids[each]) for each in np.flatnonzero(chosen)])
