"""The local search of Tordecilla et al. (2020): exchanges of chains between routes.

A chain is up to `MAX_CHAIN` consecutive customers, and may be empty. An exchange swaps a chain of
one route with a chain of another, keeping the order within each. The search takes the routes in
turn, and makes the best exchange of each with a later route, until no exchange saves anything.

Invariant: `nodes[r]` is route r with its depot's node at both ends, and `length[r]` its number of
customers. Every exchange keeps the vehicles and the depots within their capacities.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.jit import inlined, inner, kernel
from flpbench.problems.lrp.kernels.plan import Data

MAX_CHAIN = 3
# A saving below this share of the costs that it comes from is rounding error. Accepting it would
# make the search cycle.
RELATIVE_NOISE = 1e-9

# An exchange is (a, size_a, b, size_b): each chain starts after the stop a or b of its route.
Chains = tuple[int, int, int, int]


@kernel
def exchange_chains(
    data: Data,
    nodes: Ints,
    length: Ints,
    capacity: float,
    depot_room: Floats,
    progress: tuple[int, int],
    steps: int,
) -> tuple[int, int]:
    """Make up to `steps` attempts to improve a route, and return the progress to resume from.

    `progress` is the next route to try, and the number of routes that must still fail to improve
    before the search is at a local optimum. `nodes`, `length` and `depot_room`, which is each
    depot's unused capacity, are changed in place.
    """
    route, unsettled = progress
    for _ in range(steps):
        if unsettled == 0:
            break
        if _improve_route(data, nodes, length, route, capacity, depot_room):
            unsettled = len(length) - 1
        else:
            route, unsettled = (route + 1) % (len(length) - 1), unsettled - 1
    return route, unsettled


@kernel
def _improve_route(
    data: Data, nodes: Ints, length: Ints, route: int, capacity: float, depot_room: Floats
) -> bool:
    """Make the best exchange between this route and a later one. Return whether there was one."""
    m, loads = len(data.demands), np.zeros((len(length), nodes.shape[1]))
    for other in range(route, len(length)):
        for stop in range(1, length[other] + 1):
            loads[other, stop] = loads[other, stop - 1] + data.demands[nodes[other, stop]]
    home = nodes[route, 0]
    best, partner, chains = 0.0, -1, (0, 0, 0, 0)
    for other in range(route + 1, len(length)):
        may_take = capacity - loads[route, length[route]]
        may_give = capacity - loads[other, length[other]]
        if nodes[other, 0] != home:
            may_take = min(may_take, depot_room[home - m])
            may_give = min(may_give, depot_room[nodes[other, 0] - m])
        saving, found = _best_chains(
            data, nodes, length, loads, (route, other), (-may_give, may_take), best
        )
        if saving > best:
            best, partner, chains = saving, other, found
    if partner < 0:
        return False
    taken = _load_taken(loads, route, partner, chains)
    depot_room[home - m] -= taken
    depot_room[nodes[partner, 0] - m] += taken
    _exchange(nodes, length, route, partner, chains)
    return True


@inner
def _best_chains(
    data: Data,
    nodes: Ints,
    length: Ints,
    loads: Floats,
    routes: tuple[int, int],
    allowed_load: tuple[float, float],
    best: float,
) -> tuple[float, Chains]:
    """Return the saving and the chains of the best exchange between two routes.

    The load that the first route gains must lie in the range `allowed_load`. If no exchange saves
    more than `best`, return `best` and empty chains.
    """
    route, other = routes
    own, theirs, chains = nodes[route], nodes[other], (0, 0, 0, 0)
    for a in range(length[route] + 1):
        for size_a in range(min(MAX_CHAIN, length[route] - a) + 1):
            own_links = _link_cost(data, own, a, size_a, own, a, size_a)
            for b in range(length[other] + 1):
                for size_b in range(min(MAX_CHAIN, length[other] - b) + 1):
                    taken = _load_taken(loads, route, other, (a, size_a, b, size_b))
                    longest = max(length[route] + size_b - size_a, length[other] + size_a - size_b)
                    if not allowed_load[0] <= taken <= allowed_load[1] or longest > len(own) - 2:
                        continue
                    before = own_links + _link_cost(data, theirs, b, size_b, theirs, b, size_b)
                    saving = before - _link_cost(data, own, a, size_a, theirs, b, size_b)
                    saving -= _link_cost(data, theirs, b, size_b, own, a, size_a)
                    if saving > best + RELATIVE_NOISE * (abs(before) + data.vehicle_cost):
                        best, chains = saving, (a, size_a, b, size_b)
    return best, chains


@inlined
def _load_taken(loads: Floats, route: int, other: int, chains: Chains) -> float:
    """Return the load that `route` gains by an exchange. `loads` has running sums of demand."""
    a, size_a, b, size_b = chains
    return float(
        loads[other, b + size_b] - loads[other, b] - loads[route, a + size_a] + loads[route, a]
    )


@inner
def _exchange(nodes: Ints, length: Ints, route: int, other: int, chains: Chains) -> None:
    """Swap two chains, which may differ in length."""
    a, size_a, b, size_b = chains
    own, theirs, common = nodes[route], nodes[other], min(size_a, size_b)
    for step in range(1, common + 1):
        own[a + step], theirs[b + step] = theirs[b + step], own[a + step]
    for step in range(common + 1, size_a + 1):
        _move_stop(nodes, length, route, a + common + 1, other, b + step)
    for step in range(common + 1, size_b + 1):
        _move_stop(nodes, length, other, b + common + 1, route, a + step)


@inner
def _move_stop(nodes: Ints, length: Ints, source: int, stop: int, target: int, place: int) -> None:
    """Take one stop out of a route, and insert it into another."""
    for later in range(length[target] + 2, place, -1):
        nodes[target, later] = nodes[target, later - 1]
    nodes[target, place] = nodes[source, stop]
    for later in range(stop, length[source] + 1):
        nodes[source, later] = nodes[source, later + 1]
    length[source], length[target] = length[source] - 1, length[target] + 1


@inlined
def _link_cost(
    data: Data, host: Ints, after: int, gap: int, donor: Ints, begin: int, size: int
) -> float:
    """Return the cost of the arcs that link a chain of route `donor` into route `host`.

    The chain is the `size` customers after the stop `begin`. It replaces the `gap` customers after
    the stop `after`.
    """
    before, following = host[after], host[after + gap + 1]
    if size == 0:
        # A route that is left empty needs no vehicle.
        return float(data.distances[before, following] - data.vehicle_cost * (before == following))
    return float(
        data.distances[before, donor[begin + 1]] + data.distances[donor[begin + size], following]
    )
