"""String removals and greedy insertion with blinks (Christiaens & Vanden Berghe 2020).

Invariant: a customer is on the route `route_of` names, or that is -1 and it waits in `removed`.
Loads are kept current throughout; costs are brought up to date by the caller.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.draws import Stream, below, shuffle, uniform
from flpbench.core.jit import inlined, inner
from flpbench.problems.lrp.kernels.plan import (
    Data,
    Plan,
    overload,
    soft_depot_cost,
    stops_of,
    touch,
)

MEAN_REMOVED, MAX_STRING = 10.0, 10.0
BLINK_RATE = 0.01
# Above this many customers, only the routes of a customer's nearest neighbours are tried.
MAX_FULL_SCAN, NUM_NEAR = 250, 30


@inner
def ruin(data: Data, plan: Plan, removed: Ints, stream: Stream) -> int:
    """Remove strings from routes near a random customer. Returns how many customers wait."""
    routes, m, num_routes = plan.routes, len(data.demands), 0
    for route in range(plan.top[0]):
        num_routes += routes.length[route] > 0
    longest = min(MAX_STRING, m / num_routes)
    num_strings = int(uniform(stream) * (4 * MEAN_REMOVED / (1 + longest) - 1) + 1)
    count, already = 0, plan.num_changed[0]
    for customer in data.neighbours[below(stream, m)]:
        route = plan.route_of[customer]
        if plan.num_changed[0] - already >= num_strings:
            break
        if route < 0 or plan.is_changed[route]:
            continue
        touch(plan, route)
        stops, position, spared = stops_of(routes, route), 0, 0
        length = min(int(uniform(stream) * min(len(stops), longest) + 1), len(stops))
        if 1 < length < len(stops) and uniform(stream) < 0.5:
            spared = 1
            while length + spared < len(stops) and uniform(stream) > 0.1:
                spared += 1
        while stops[position] != customer:
            position += 1
        span = length + spared
        earliest = max(position - span + 1, 0)
        begin = earliest + below(stream, min(position, len(stops) - span) - earliest + 1)
        gap, kept = begin + 1 + below(stream, max(length - 1, 1)), 0
        for stop in range(len(stops)):
            node = stops[stop]
            if begin <= stop < begin + span and not gap <= stop < gap + spared:
                removed[count], plan.route_of[node] = node, -1
                count += 1
                routes.load[route] -= data.demands[node]
                plan.depot_load[routes.depot[route]] -= data.demands[node]
            else:
                stops[kept] = node
                kept += 1
        routes.length[route] = kept
    return count


@inner
def reassign_route(data: Data, plan: Plan, route: int, depot: int) -> None:
    """Give a route to a depot, which joins it where that costs least."""
    touch(plan, route)
    routes, home = plan.routes, data.distances[len(data.demands) + depot]
    stops, best, start = stops_of(routes, route), np.inf, 0
    for stop in range(len(stops)):
        before, after = stops[stop - 1], stops[stop]
        if home[before] + home[after] - data.distances[before, after] < best:
            best, start = home[before] + home[after] - data.distances[before, after], stop
    for stop in range(len(stops)):
        stops[stop] = plan.saved.nodes[route, (start + stop) % len(stops)]
    plan.depot_load[routes.depot[route]] -= routes.load[route]
    plan.depot_load[depot] += routes.load[route]
    routes.depot[route] = depot


@inner
def recreate(
    data: Data,
    plan: Plan,
    waiting: Ints,
    depots: Ints,
    weights: Floats,
    scratch: Floats,
    stream: Stream,
) -> None:
    """Insert each waiting customer where it costs least, on a new route if need be.

    `weights` are the penalties on a unit of excess load on a vehicle and on a depot.
    """
    _order(data, waiting, depots, scratch, stream)
    routes, m, distances = plan.routes, len(data.demands), data.distances
    until_blink, scan_all = below(stream, int(2 / BLINK_RATE)), m <= MAX_FULL_SCAN
    for customer in waiting:
        demand, near = data.demands[customer], distances[customer]
        best, best_route, best_stop, best_depot = np.inf, -1, 0, -1
        for depot in depots:
            load = plan.depot_load[depot]
            before_cost = soft_depot_cost(data, depot, load, weights[1])
            scratch[depot] = soft_depot_cost(data, depot, load + demand, weights[1]) - before_cost
            own_route = scratch[depot] + 2 * near[m + depot] + data.vehicle_cost
            if own_route < best:
                best, best_depot = own_route, depot

        previous_route = -1
        for rank in range(plan.top[0] if scan_all else NUM_NEAR):
            route = rank if scan_all else plan.route_of[data.neighbours[customer, rank]]
            if route < 0 or route == previous_route:
                continue
            if not 0 < routes.length[route] < routes.nodes.shape[1]:
                continue
            previous_route = route
            excess = min(overload(data, routes.load[route] + demand, data.capacity), demand)
            base = scratch[routes.depot[route]] + weights[0] * excess
            if base >= best:
                continue
            stops, home = stops_of(routes, route), m + routes.depot[route]
            before = home
            for stop in range(len(stops) + 1):
                after = stops[stop] if stop < len(stops) else home
                change = base + near[before] + near[after] - distances[before, after]
                if change < best:
                    until_blink -= 1
                    if until_blink < 0:
                        until_blink = below(stream, int(2 / BLINK_RATE))
                    else:
                        best, best_route, best_stop = change, route, stop
                before = after
        if best_route < 0:
            best_route = _new_route(plan, best_depot)
        _insert(data, plan, int(customer), best_route, best_stop)


@inner
def _new_route(plan: Plan, depot: int) -> int:
    """Start an empty route in the first free row."""
    route = 0
    while plan.routes.length[route] > 0:
        route += 1
    touch(plan, route)
    plan.routes.depot[route], plan.routes.load[route] = depot, 0.0
    plan.top[0] = max(plan.top[0], route + 1)
    return route


@inlined
def _insert(data: Data, plan: Plan, customer: int, route: int, stop: int) -> None:
    """Put a customer before this stop of a route."""
    touch(plan, route)
    routes = plan.routes
    for later in range(routes.length[route], stop, -1):
        routes.nodes[route, later] = routes.nodes[route, later - 1]
    routes.nodes[route, stop], plan.route_of[customer] = customer, route
    routes.length[route] += 1
    routes.load[route] += data.demands[customer]
    plan.depot_load[routes.depot[route]] += data.demands[customer]


@inlined
def _order(data: Data, waiting: Ints, depots: Ints, keys: Floats, stream: Stream) -> None:
    """At random, by demand, farthest first or nearest first, in the odds 4 : 4 : 2 : 1."""
    shuffle(stream, waiting)
    rule = below(stream, 11)
    for position in range(len(waiting) if rule >= 4 else 0):
        customer, nearest = waiting[position], np.inf
        for depot in depots:
            nearest = min(nearest, data.distances[customer, len(data.demands) + depot])
        key = -data.demands[customer] if rule < 8 else -nearest if rule < 10 else nearest
        while position > 0 and keys[position - 1] > key:
            waiting[position], keys[position] = waiting[position - 1], keys[position - 1]
            position -= 1
        waiting[position], keys[position] = customer, key
