"""The local search of Tordecilla et al. (2020): exchanges of chains between routes.

Invariant: `nodes[r]` is route r with its depot's node at both ends, and `length[r]` its number of
customers. Every exchange keeps the vehicles and the depots within their capacities.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.jit import inner, kernel
from flpbench.problems.lrp.kernels.plan import Data

MAX_CHAIN = 3


@kernel
def exchange_chains(
    data: Data, nodes: Ints, length: Ints, route: int, capacity: float, depot_room: Floats
) -> bool:
    """Make the best exchange between this route and any later one. True if it saves anything."""
    m, loads = len(data.demands), np.zeros((len(length), nodes.shape[1]))
    for other in range(route, len(length)):
        for stop in range(1, length[other] + 1):
            loads[other, stop] = loads[other, stop - 1] + data.demands[nodes[other, stop]]
    own, best = nodes[route], 1e-9 * data.distances[nodes[route, 0], nodes[route, 1]]
    move = (-1, 0, 0, 0, 0)
    for other in range(route + 1, len(length)):
        theirs, same_depot = nodes[other], nodes[other, 0] == own[0]
        may_take = min(
            capacity - loads[route, length[route]], np.inf if same_depot else depot_room[own[0] - m]
        )
        may_give = min(
            capacity - loads[other, length[other]],
            np.inf if same_depot else depot_room[theirs[0] - m],
        )
        for a in range(length[route] + 1):
            for size_a in range(min(MAX_CHAIN, length[route] - a) + 1):
                for b in range(length[other] + 1):
                    for size_b in range(min(MAX_CHAIN, length[other] - b) + 1):
                        taken = (
                            loads[other, b + size_b]
                            - loads[other, b]
                            - loads[route, a + size_a]
                            + loads[route, a]
                        )
                        if (
                            not -may_give <= taken <= may_take
                            or max(length[route] + size_b - size_a, length[other] + size_a - size_b)
                            > len(own) - 2
                        ):
                            continue
                        saving = _joint(data, own, a, size_a, own, a, size_a) + _joint(
                            data, theirs, b, size_b, theirs, b, size_b
                        )
                        saving -= _joint(data, own, a, size_a, theirs, b, size_b) + _joint(
                            data, theirs, b, size_b, own, a, size_a
                        )
                        if saving > best + 1e-12 * abs(saving):
                            best, move = saving, (other, a, size_a, b, size_b)
    other, a, size_a, b, size_b = move
    if other < 0:
        return False
    mine, theirs = own[: length[route] + 2].copy(), nodes[other, : length[other] + 2].copy()
    taken = loads[other, b + size_b] - loads[other, b] - loads[route, a + size_a] + loads[route, a]
    depot_room[mine[0] - m] -= taken
    depot_room[theirs[0] - m] += taken
    length[route], length[other] = length[route] + size_b - size_a, length[other] + size_a - size_b
    nodes[route, : length[route] + 2] = np.concatenate(
        (mine[: a + 1], theirs[b + 1 : b + 1 + size_b], mine[a + 1 + size_a :])
    )
    nodes[other, : length[other] + 2] = np.concatenate(
        (theirs[: b + 1], mine[a + 1 : a + 1 + size_a], theirs[b + 1 + size_b :])
    )
    return True


@inner
def _joint(
    data: Data, host: Ints, after: int, gap: int, donor: Ints, begin: int, size: int
) -> float:
    """What it costs to join the donor's chain into the host, in place of `gap` customers."""
    before, following = host[after], host[after + gap + 1]
    if size == 0:
        # A route that is left empty needs no vehicle.
        return float(data.distances[before, following] - data.vehicle_cost * (before == following))
    return float(
        data.distances[before, donor[begin + 1]] + data.distances[donor[begin + size], following]
    )
