"""A random feasible allocation."""

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.kernels.draws import Stream, below
from flpbench.kernels.jit import kernel


@kernel
def allocate_at_random(
    allowed: Bools, demands: Floats, capacities: Floats, dust: Floats, whole: bool, stream: Stream
) -> Floats:
    """Fractions as customers × sites; no rows if someone could not be placed.

    Invariant: `room` is each site's unused capacity. Large customers go first, while there is some.
    A site may go over its capacity by its `dust`.
    """
    shares, room = np.zeros(allowed.shape), capacities.copy()
    for customer in np.argsort(-demands, kind="mergesort"):
        demand, left = demands[customer], 1.0
        while left > 0:
            has_room = room >= demand if whole or demand == 0 else room > 0
            fitting = np.flatnonzero(allowed[customer] & has_room)
            if len(fitting) == 0:
                return shares[:0]
            site = fitting[below(stream, len(fitting))]
            takes_rest = room[site] + dust[site] >= left * demand
            share = left if takes_rest else room[site] / demand
            shares[customer, site], left = share, left - share
            room[site] = max(room[site] - share * demand, 0.0) if takes_rest else 0.0
    return shares
