"""Simulated annealing over ruin-and-recreate steps, for one set of depots.

Capacities are soft. The search minimises

    Σ over routes (distance + vehicle cost + mean recourse + w[0] × overload)
    + Σ over depots min over sizes (the size's cost + w[1] × overload).

A step sometimes moves a route to another depot, and then ruins and recreates the routes. At the
temperature T it is accepted if it raises the value by at most −T ln U, where U is uniform on (0,
1]. The penalty weights w adapt, so that each kind of capacity holds about half of the time.

Invariant: `best` is the cheapest plan met that keeps all capacities, at its true cost. In that cost
a depot without routes is closed unless it is forced open, and each open depot has its cheapest size
that fits.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.draws import Stream, below, scramble, uniform
from flpbench.kernels.jit import inlined, inner, signed
from flpbench.problems.lrp.kernels.plan import (
    Data,
    Plan,
    Routes,
    add_up_depot_loads,
    close_step,
    copy_route,
    depot_cost,
    new_routes,
    overload,
    soft_depot_cost,
    stops_of,
    update_route,
)
from flpbench.problems.lrp.kernels.recourse import Scenarios, least_recourse
from flpbench.problems.lrp.kernels.ruin_recreate import reassign_route, recreate, ruin

# This share of the steps begins by moving a route to another depot.
REASSIGN_RATE = 0.04
# If a neighbouring route has another depot, the two exchange depots with this probability.
EXCHANGE_RATE = 0.5
# After this many steps, each penalty weight is multiplied or divided by WEIGHT_FACTOR.
STEPS_PER_WEIGHING = 100
WEIGHT_FACTOR = 1.05
URGENT_FACTOR = 1.5
# A weight may fall to its first value divided by this, and rise to WEIGHT_RANGE times that floor.
MAX_WEIGHT_DECLINE = 1000
WEIGHT_RANGE = 1e9
# Each kind of capacity should hold for this share of the steps.
FEASIBLE_SHARE = 0.5
# A route with this many standard deviations of its load to spare is taken to need no recourse.
SAFE_DEVIATIONS = 5.0
CACHE_SLOTS = 2**18


class Search(NamedTuple):
    """The state that an annealing run keeps beside its plan.

    - `weights`: the penalties on a unit of excess load, for vehicles and for depots.
    - `least_weight`: the floor of both weights.
    - `best`, `best_cost[0]`: the cheapest feasible routes met, and their cost.
    - `removed`, `scratch`, `num_routes_at`: work space.
    - `scenarios`: the sampled demands on which recourse is priced.
    - `moments[0, j]`, `moments[1, j]`: the sample mean and variance of customer j's demand.
    - `cached_keys`, `cached_costs`: a hash table of the recourse costs of routes.
    """

    weights: Floats
    least_weight: float
    best: Routes
    best_cost: Floats
    removed: Ints
    scratch: Floats
    num_routes_at: Ints
    scenarios: Scenarios
    moments: Floats
    cached_keys: Ints
    cached_costs: Floats


def new_search(data: Data, plan: Plan, scenarios: Scenarios, weight: float) -> Search:
    """Return the state for a new run. `weight` is the first penalty on a unit of excess load."""
    m, n, drawn = len(data.demands), len(data.sizes), scenarios.drawn
    slots = CACHE_SLOTS if drawn.size else 1
    moments = np.array([drawn.mean(axis=1), drawn.var(axis=1)]) if drawn.size else np.zeros((2, m))
    return Search(
        weights=np.full(2, weight),
        least_weight=weight / MAX_WEIGHT_DECLINE,
        best=new_routes(*plan.routes.nodes.shape),
        best_cost=np.full(1, np.inf),
        removed=np.zeros(m, np.int64),
        scratch=np.zeros(m + n),
        num_routes_at=np.zeros(n, np.int64),
        scenarios=scenarios,
        moments=moments,
        cached_keys=np.zeros(slots, np.int64),
        cached_costs=np.zeros(slots),
    )


@inner
def complete(
    data: Data, plan: Plan, search: Search, depots: Ints, waiting: Ints, stream: Stream
) -> None:
    """Insert the waiting customers into a newly loaded plan, and compute all loads and costs."""
    for route in range(plan.top[0]):
        update_route(data, plan.routes, route)
    add_up_depot_loads(plan)
    recreate(data, plan, waiting, depots, search.weights, search.scratch, stream)
    for route in range(plan.top[0]):
        update_route(data, plan.routes, route)
        plan.routes.recourse[route] = _recourse(data, search, plan.routes, route)
    close_step(plan, True)
    _keep_if_best(data, plan, search)


@inner
def anneal(
    data: Data,
    plan: Plan,
    search: Search,
    depots: Ints,
    temperature: float,
    num_steps: int,
    short: bool,
    stream: Stream,
) -> None:
    """Make `num_steps` ruin-and-recreate steps at one temperature.

    `short` says that the run has few steps in all, so its penalty weights may have to rise fast.
    """
    routes = plan.routes
    value, vehicles_fit, depots_fit = _soft_value(data, plan, search, depots)
    num_vehicles_fit = num_depots_fit = 0
    for step in range(1, num_steps + 1):
        if len(depots) > 1 and uniform(stream) < REASSIGN_RATE:
            _change_depots(data, plan, depots, stream)
        waiting = search.removed[: ruin(data, plan, search.removed, stream)]
        recreate(data, plan, waiting, depots, search.weights, search.scratch, stream)
        changed = plan.changed[: plan.num_changed[0]]
        for route in changed:
            update_route(data, routes, int(route))

        # Recourse is never negative, so most steps are rejected before it is simulated.
        threshold = value - temperature * math.log(1.0 - uniform(stream))
        trial, new_vehicles_fit, new_depots_fit = _soft_value(data, plan, search, depots)
        for route in changed:
            if trial <= threshold:
                routes.recourse[route] = _recourse(data, search, routes, int(route))
                trial += routes.recourse[route]
        close_step(plan, trial <= threshold)
        if trial <= threshold:
            value, vehicles_fit, depots_fit = trial, new_vehicles_fit, new_depots_fit
            if vehicles_fit:
                _keep_if_best(data, plan, search)

        num_vehicles_fit = num_vehicles_fit + vehicles_fit
        num_depots_fit = num_depots_fit + depots_fit
        if step % STEPS_PER_WEIGHING == 0:
            _reweigh(search, 0, num_vehicles_fit, short)
            _reweigh(search, 1, num_depots_fit, short)
            num_vehicles_fit = num_depots_fit = 0
            value, vehicles_fit, depots_fit = _soft_value(data, plan, search, depots)


@inner
def _reweigh(search: Search, kind: int, num_fit: int, short: bool) -> None:
    """Raise the penalty on a kind of capacity that holds too seldom, and otherwise lower it.

    `kind` is 0 for vehicles and 1 for depots. The capacity held after `num_fit` of the last
    `STEPS_PER_WEIGHING` steps.
    """
    factor = WEIGHT_FACTOR if num_fit < FEASIBLE_SHARE * STEPS_PER_WEIGHING else 1 / WEIGHT_FACTOR
    # A run that is short, or has no feasible plan yet, cannot wait for a weight that is far too
    # low.
    if num_fit == 0 and (short or search.best_cost[0] == np.inf):
        factor = URGENT_FACTOR
    least = search.least_weight
    search.weights[kind] = min(max(search.weights[kind] * factor, least), WEIGHT_RANGE * least)


@inner
def _change_depots(data: Data, plan: Plan, depots: Ints, stream: Stream) -> None:
    """Move a route to another depot, or exchange the depots of two routes."""
    customer = data.customers[below(stream, len(data.customers))]
    first = plan.route_of[customer]
    second = plan.route_of[data.neighbours[customer, below(stream, data.neighbours.shape[1])]]
    second = first if second < 0 else second
    own, other = plan.routes.depot[first], plan.routes.depot[second]
    if own != other and uniform(stream) < EXCHANGE_RATE:
        reassign_route(data, plan, second, own)
    reassign_route(data, plan, first, other if own != other else depots[below(stream, len(depots))])


@inlined
def _soft_value(data: Data, plan: Plan, search: Search, depots: Ints) -> tuple[float, bool, bool]:
    """Return the cost with penalties, and whether the vehicles and the depots pay no penalty."""
    routes, value, excess, depots_fit = plan.routes, 0.0, 0.0, True
    for route in range(plan.top[0]):
        value += routes.cost[route] + routes.recourse[route]
        excess += overload(data, routes.load[route], data.capacity)
    for depot in depots:
        cost = soft_depot_cost(data, depot, plan.depot_load[depot], search.weights[1])
        value = value + cost
        depots_fit = depots_fit and cost >= depot_cost(data, depot, plan.depot_load[depot])
    return value + search.weights[0] * excess, excess == 0, depots_fit


@inner
def _keep_if_best(data: Data, plan: Plan, search: Search) -> None:
    """Copy the plan to `best` if it keeps all capacities and is cheaper."""
    routes, cost = plan.routes, 0.0
    search.num_routes_at[:] = 0
    for route in range(plan.top[0]):
        fits = routes.load[route] <= data.capacity
        cost += routes.cost[route] + routes.recourse[route] if fits else np.inf
        search.num_routes_at[routes.depot[route]] += routes.length[route] > 0
    for depot in range(len(data.sizes)):
        if search.num_routes_at[depot] or data.forced_open[depot]:
            cost += depot_cost(data, depot, plan.depot_load[depot])
    if cost < search.best_cost[0]:
        search.best_cost[0] = cost
        search.best.length[:] = 0
        for route in range(plan.top[0]):
            copy_route(routes, search.best, route)


@inner
def _recourse(data: Data, search: Search, routes: Routes, route: int) -> float:
    """Return the sample mean of a route's recourse cost, from the cache if it is there.

    If the distances are symmetric, the route is driven in its cheaper direction.
    """
    scenarios, stops = search.scenarios, stops_of(routes, route)
    if len(scenarios.costs) == 0:
        return 0.0
    mean, variance, word = 0.0, 0.0, scramble(np.uint64(routes.depot[route] + 1))
    for customer in stops:
        mean, variance = mean + search.moments[0, customer], variance + search.moments[1, customer]
        word = scramble(word + np.uint64(customer + 1))
    if mean + SAFE_DEVIATIONS * math.sqrt(variance) <= scenarios.capacity:
        return 0.0
    key = signed(word >> np.uint64(1))
    slot, home = key % len(search.cached_keys), len(scenarios.means) + routes.depot[route]
    if search.cached_keys[slot] != key:
        cost = least_recourse(scenarios, home, stops, False)
        if cost > 0 and data.symmetric:
            cost = min(cost, least_recourse(scenarios, home, stops, True))
        search.cached_keys[slot], search.cached_costs[slot] = key, cost
    return float(search.cached_costs[slot])
