"""String removals and greedy insertion with blinks (Christiaens & Vanden Berghe 2020).

A string is a run of consecutive customers on a route. One step has two parts:

1. Ruin. Let L be the smaller of `MAX_STRING` and the mean number of customers on a route. Draw a
   number of strings k = ⌊U(1, 4 c / (1 + L))⌋, where c is `MEAN_REMOVED` and U is uniform. Go
   through the neighbours of a random customer, nearest first, and remove a string of up to about L
   customers around each, from k different routes. A split string leaves a run of customers in its
   middle on the route.
2. Recreate. Sort the removed customers by a random rule, and insert each where the detour plus the
   penalties on overloads is least. A blink overlooks one random position, which keeps the insertion
   from always making the same choice.

Invariant: a customer is on the route `route_of` names, or that is -1 and it waits in `removed`.
Loads are kept current throughout; costs are brought up to date by the caller.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.draws import Stream, below, shuffle, uniform
from flpbench.kernels.jit import inlined, inner
from flpbench.problems.lrp.kernels.plan import (
    Data,
    Plan,
    Routes,
    overload,
    soft_depot_cost,
    stops_of,
    touch,
)

MEAN_REMOVED = 10.0
MAX_STRING = 10.0
# A string is split with this probability.
SPLIT_RATE = 0.5
# The run that a split string spares stops growing with this probability after each customer.
SPLIT_END_RATE = 0.1
# An insertion overlooks any one position with this probability.
BLINK_RATE = 0.01
# This share of the insertions also tries both ends of every route.
ENDS_RATE = 0.2
# With up to this many customers, an insertion can afford to try every position.
MAX_FULL_SCAN = 60
# With more, it tries the positions beside this many nearest customers.
NUM_NEAR = 14
# These are the running totals of the odds 4 : 4 : 2 : 1 of the four orders of insertion.
RANDOM_ORDER = 4
LARGEST_FIRST = 8
FARTHEST_FIRST = 10
NEAREST_FIRST = 11


@inner
def ruin(data: Data, plan: Plan, removed: Ints, stream: Stream) -> int:
    """Move strings of customers near a random one to `removed`, and return how many it holds."""
    routes, m, num_routes = plan.routes, len(data.customers), 0
    for route in range(plan.top[0]):
        num_routes += routes.length[route] > 0
    longest = min(MAX_STRING, m / num_routes)
    num_strings = int(uniform(stream) * (4 * MEAN_REMOVED / (1 + longest) - 1) + 1)
    count, already = 0, plan.num_changed[0]
    for customer in data.neighbours[data.customers[below(stream, m)]]:
        route = plan.route_of[customer]
        if plan.num_changed[0] - already >= num_strings:
            break
        if route < 0 or plan.is_changed[route]:
            continue
        touch(plan, route)
        stops, position, spared = stops_of(routes, route), 0, 0
        length = min(int(uniform(stream) * min(len(stops), longest) + 1), len(stops))
        if 1 < length < len(stops) and uniform(stream) < SPLIT_RATE:
            spared = 1
            while length + spared < len(stops) and uniform(stream) > SPLIT_END_RATE:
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
    """Move a route to another depot, which enters the tour where the detour is least.

    Do nothing if the depot may not serve one of the route's customers.
    """
    routes, home = plan.routes, len(data.demands) + depot
    stops, best, start = stops_of(routes, route), np.inf, 0
    for stop in range(len(stops)):
        before, after = stops[stop - 1], stops[stop]
        if data.barriers[after, depot] > 0:
            return
        detour = data.arrivals[home, before] + data.distances[home, after]
        if detour - data.distances[before, after] < best:
            best, start = detour - data.distances[before, after], stop
    touch(plan, route)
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

    `weights` are the penalties on a unit of excess load on a vehicle and on a depot. `scratch` is
    work space, first for the sort keys and then for what a customer adds to each depot's cost.
    """
    _order(data, waiting, depots, scratch, stream)
    m = len(data.demands)
    for customer in waiting:
        demand, best, best_depot = data.demands[customer], np.inf, -1
        for depot in depots:
            load = plan.depot_load[depot]
            before_cost = soft_depot_cost(data, depot, load, weights[1])
            scratch[depot] = soft_depot_cost(data, depot, load + demand, weights[1]) - before_cost
            scratch[depot] += data.barriers[customer, depot]
            trip = data.arrivals[customer, m + depot] + data.distances[customer, m + depot]
            if scratch[depot] + trip + data.vehicle_cost < best:
                best, best_depot = scratch[depot] + trip + data.vehicle_cost, depot
        blink = below(stream, int(1 / BLINK_RATE))
        route, stop = _best_place(data, plan, int(customer), weights[0], scratch, best, blink)
        _insert(
            data, plan, int(customer), _new_route(plan, best_depot) if route < 0 else route, stop
        )


@inlined
def _best_place(
    data: Data,
    plan: Plan,
    customer: int,
    weight: float,
    depot_costs: Floats,
    best: float,
    blink: int,
) -> tuple[int, int]:
    """Return the route and position of the best insertion, or route -1 if none beats `best`.

    On a large instance, try only beside the nearest customers, all along the routes that this step
    has changed, and now and then at both ends of every route. The position `blink` is overlooked on
    every route. `weight` is the penalty on a unit of vehicle overload, and `depot_costs` has what
    the customer would add to each depot's cost.
    """
    routes, demand, place = plan.routes, data.demands[customer], (-1, 0)
    is_small = len(data.customers) <= MAX_FULL_SCAN
    num_near = 0 if is_small else NUM_NEAR
    all_routes = is_small or blink >= (1 - ENDS_RATE) / BLINK_RATE
    for trial in range(num_near + (plan.top[0] if all_routes else plan.num_changed[0])):
        if trial < num_near:
            neighbour = data.neighbours[customer, trial + 1]
            route = plan.route_of[neighbour]
            if route < 0 or plan.is_changed[route]:
                continue
            stop, last, stride = plan.stop_of[neighbour], plan.stop_of[neighbour] + 1, 1
        else:
            route = trial - num_near if all_routes else plan.changed[trial - num_near]
            stop, last = 0, routes.length[route]
            stride = 1 if is_small or plan.is_changed[route] else last
        excess = min(overload(data, routes.load[route] + demand, data.capacity), demand)
        base = depot_costs[routes.depot[route]] + weight * excess
        if base >= best or not 0 < routes.length[route] < routes.nodes.shape[1]:
            continue
        while stop <= last:
            change = base + _detour(data, routes, customer, route, stop)
            if change < best and stop != blink:
                best, place = change, (route, stop)
            stop += stride
    return place


@inlined
def _detour(data: Data, routes: Routes, customer: int, route: int, stop: int) -> float:
    """Return the distance that is added by visiting the customer before this stop of the route."""
    home = len(data.demands) + routes.depot[route]
    before = np.uint64(routes.nodes[route, np.uint64(stop - 1)] if stop > 0 else home)
    after = np.uint64(routes.nodes[route, np.uint64(stop)] if stop < routes.length[route] else home)
    through = data.arrivals[customer, before] + data.distances[customer, after]
    return float(through - data.distances[before, after])


@inner
def _new_route(plan: Plan, depot: int) -> int:
    """Start an empty route in the first free row, and return its number."""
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
    """Sort the waiting customers by a random rule. `keys` is work space.

    The rules are: at random, largest demand first, farthest from a depot first, and nearest first.
    """
    shuffle(stream, waiting)
    rule = below(stream, NEAREST_FIRST)
    for position in range(len(waiting) if rule >= RANDOM_ORDER else 0):
        customer, nearest = waiting[position], np.inf
        for depot in depots:
            nearest = min(nearest, data.distances[customer, len(data.demands) + depot])
        by_distance = -nearest if rule < FARTHEST_FIRST else nearest
        key = -data.demands[customer] if rule < LARGEST_FIRST else by_distance
        while position > 0 and keys[position - 1] > key:
            waiting[position], keys[position] = waiting[position - 1], keys[position - 1]
            position -= 1
        waiting[position], keys[position] = customer, key
