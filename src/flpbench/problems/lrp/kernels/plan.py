"""Routes as arrays, with the undo log of one ruin-and-recreate step.

Invariant: route r is `nodes[r, :length[r]]` from `depot[r]`; `load`, `cost` and `depot_load` match
it once `close_step` has run. Routes from `top[0]` on are empty.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.kernels.jit import inlined, view


class Data(NamedTuple):
    """An instance as the kernels take it.

    Customer j is node j, and depot i is node m + i, where m is the number of customers. `capacity`
    is the largest load that fits a vehicle. `sizes[i, s]` is the largest load that fits depot i in
    its size s, which costs `size_costs[i, s]`.
    """

    distances: Floats
    # `arrivals[b, a]` is `distances[a, b]`, so that a row can be read in both directions.
    arrivals: Floats
    symmetric: bool
    # `barriers[j, i]` is infinite if depot i may not serve customer j, and otherwise 0.
    barriers: Floats
    # Only these customers may be moved. The others are on frozen routes.
    customers: Ints
    demands: Floats
    capacity: float
    vehicle_cost: float
    sizes: Floats
    size_costs: Floats
    forced_open: Bools
    # Row j lists the customers nearest to customer j, starting with j itself.
    neighbours: Ints
    # Any overload is penalised as at least this much, since a tiny one would otherwise cost too
    # little to be repaired.
    least_overload: float


class Routes(NamedTuple):
    """Routes as parallel arrays, with one row or entry for each route.

    `cost` is the distance plus the vehicle's cost, and `recourse` is the mean recourse cost.
    """

    nodes: Ints
    length: Ints
    depot: Ints
    load: Floats
    cost: Floats
    recourse: Floats


class Plan(NamedTuple):
    """The routes that the annealing is changing, with what it needs to undo a step.

    - `route_of[j]`: customer j's route, or -1 if it has none.
    - `stop_of[j]`: customer j's position on its route, unless this step has changed the route.
    - `depot_load[i]`: the load of all routes from depot i.
    - `top[0]`: the number of rows of `routes` up to the last one in use.
    - `saved`: the routes that this step has changed, as they were before it.
    - `changed[:num_changed[0]]`: the numbers of those routes, which `is_changed` marks.
    """

    routes: Routes
    route_of: Ints
    stop_of: Ints
    depot_load: Floats
    top: Ints
    saved: Routes
    changed: Ints
    num_changed: Ints
    is_changed: Bools


def new_routes(count: int, width: int) -> Routes:
    """Return `count` empty routes, each with room for `width` customers."""
    return Routes(
        nodes=np.zeros((count, width), np.int64),
        length=np.zeros(count, np.int64),
        depot=np.zeros(count, np.int64),
        load=np.zeros(count),
        cost=np.zeros(count),
        recourse=np.zeros(count),
    )


def new_plan(data: Data) -> Plan:
    """Return a plan with no routes, and with room for a route to each customer."""
    m = len(data.demands)
    # Soft capacities let a route run over, so a row holds the most customers that fit two vehicles.
    lightest_first = np.cumsum(np.sort(data.demands))
    width = min(int(np.searchsorted(lightest_first, 2 * data.capacity, side="right")) + 1, m)
    return Plan(
        new_routes(m + 1, width),
        route_of=np.full(m, -1),
        stop_of=np.zeros(m, np.int64),
        depot_load=np.zeros(len(data.sizes)),
        top=np.zeros(1, np.int64),
        saved=new_routes(m + 1, width),
        changed=np.zeros(m + 1, np.int64),
        num_changed=np.zeros(1, np.int64),
        is_changed=np.zeros(m + 1, dtype=bool),
    )


@view
def stops_of(routes: Routes, route: int) -> Ints:
    """Return a route's customers in driving order, as a view that can be written to."""
    return routes.nodes[route, : routes.length[route]]


@inlined
def touch(plan: Plan, route: int) -> None:
    """Save a route for undoing, unless this step has done so. Call it before changing the route."""
    if not plan.is_changed[route]:
        plan.is_changed[route] = True
        plan.changed[plan.num_changed[0]] = route
        plan.num_changed[0] += 1
        copy_route(plan.routes, plan.saved, route)


@inlined
def copy_route(source: Routes, target: Routes, route: int) -> None:
    """Copy one route from `source` to the same row of `target`."""
    for stop in range(source.length[route]):
        target.nodes[route, stop] = source.nodes[route, stop]
    target.length[route], target.depot[route] = source.length[route], source.depot[route]
    target.load[route], target.cost[route] = source.load[route], source.cost[route]
    target.recourse[route] = source.recourse[route]


@inlined
def route_cost(data: Data, depot: int, stops: Ints) -> float:
    """Return the length of the tour from the depot through the stops, plus the vehicle's cost."""
    home = previous = len(data.demands) + depot
    cost = 0.0
    for customer in stops:
        cost, previous = cost + data.distances[previous, customer], customer
    return float(cost + data.distances[previous, home] + data.vehicle_cost * (len(stops) > 0))


@inlined
def update_route(data: Data, routes: Routes, route: int) -> None:
    """Recompute a route's load and cost from its stops, and reset its recourse cost to 0."""
    stops, load = stops_of(routes, route), 0.0
    for customer in stops:
        load += data.demands[customer]
    routes.cost[route] = route_cost(data, routes.depot[route], stops)
    routes.load[route], routes.recourse[route] = load, 0.0


@inlined
def close_step(plan: Plan, keep: bool) -> None:
    """End a step, keeping its changes or undoing them."""
    for route in plan.changed[: plan.num_changed[0]]:
        plan.is_changed[route] = False
        if not keep:
            copy_route(plan.saved, plan.routes, int(route))
        for stop in range(plan.routes.length[route]):
            customer = plan.routes.nodes[route, stop]
            plan.route_of[customer], plan.stop_of[customer] = route, stop
    plan.num_changed[0] = 0
    while plan.top[0] > 0 and plan.routes.length[plan.top[0] - 1] == 0:
        plan.top[0] -= 1
    add_up_depot_loads(plan)


@inlined
def add_up_depot_loads(plan: Plan) -> None:
    """Recompute each depot's load from the loads of its routes."""
    plan.depot_load[:] = 0.0
    for route in range(plan.top[0]):
        plan.depot_load[plan.routes.depot[route]] += plan.routes.load[route]


@inlined
def depot_cost(data: Data, depot: int, load: float) -> float:
    """Return the cost of the depot's cheapest size that holds the load, or else infinity."""
    for size in range(data.sizes.shape[1]):
        if load <= data.sizes[depot, size]:
            return float(data.size_costs[depot, size])
    return np.inf


@inlined
def overload(data: Data, load: float, limit: float) -> float:
    """Return the load above a limit: 0 if the load fits, or else at least `least_overload`."""
    return max(load - limit, data.least_overload) if load > limit else 0.0


@inlined
def soft_depot_cost(data: Data, depot: int, load: float, weight: float) -> float:
    """Return the depot's least cost over its sizes, if a unit of overload costs `weight`."""
    best = np.inf
    for size in range(data.sizes.shape[1]):
        best = min(
            best,
            data.size_costs[depot, size] + weight * overload(data, load, data.sizes[depot, size]),
        )
    return best
