"""A random feasible allocation."""

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.kernels.draws import Stream, below
from flpbench.kernels.jit import kernel


@kernel
def allocate_at_random(
    allowed: Bools,
    demands: Floats,
    capacities: Floats,
    dust: Floats,
    single_source: bool,
    stream: Stream,
) -> Floats:
    """Return random shares as customers × sites, or no rows if some customer does not fit.

    Customers are placed in the order of falling demand, each at random `allowed` sites with room.
    Unless `single_source`, a customer fills a site and takes the rest of its demand to another. The
    last part of a demand may overload site i by the rounding allowance `dust[i]`.
    """
    shares, room = np.zeros(allowed.shape), capacities.copy()
    for customer in np.argsort(-demands, kind="mergesort"):
        demand, left = demands[customer], 1.0
        while left > 0:
            has_room = room >= demand if single_source or demand == 0 else room > 0
            fitting = np.flatnonzero(allowed[customer] & has_room)
            if len(fitting) == 0:
                return shares[:0]
            site = fitting[below(stream, len(fitting))]
            takes_rest = room[site] + dust[site] >= left * demand
            share = left if takes_rest else room[site] / demand
            shares[customer, site], left = share, left - share
            room[site] = max(room[site] - share * demand, 0.0) if takes_rest else 0.0
    return shares
