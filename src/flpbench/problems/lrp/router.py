"""Runs the annealing kernel on sets of depots, and keeps the best solution of all.

A run is cut into K chunks of steps, between which the clock is checked. It cools geometrically:
chunk k, counted from 1, has the temperature u H (COLD / H)^(k / K). Here H is the larger of heat ×
HOT and COLD, and the unit u is the mean distance from a customer to its nearest customers.
"""

import math
import threading
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints, frozen
from flpbench.core.budget import Budget
from flpbench.core.numerics import SAME_VALUE, single_source_limit
from flpbench.core.seeds import new_key
from flpbench.kernels.draws import Stream
from flpbench.problems.lrp.depot_sets import DepotSet
from flpbench.problems.lrp.instance import LrpInstance, Route
from flpbench.problems.lrp.kernels import annealing
from flpbench.problems.lrp.kernels.plan import Data, Plan, new_plan
from flpbench.problems.lrp.simulation import scenarios

NUM_NEIGHBOURS = 100
# The unit of temperature is measured over this many nearest customers, the first at distance 0.
NUM_SPACING_NEIGHBOURS = 6
STEPS_PER_CLOCK_CHECK = 500
REPORT_SECONDS = 0.25
# A run of fewer steps than this raises its penalty weights faster.
SHORT_RUN = 20_000
SEARCH_REPLICATIONS = 1024
# These are the first and the last temperature of a run from scratch, in that unit.
HOT = 2.5
COLD = 0.07
# A strict run multiplies the first penalty weights by this, which makes capacities nearly hard.
STRICT_FACTOR = 1e5
# Any overload is penalised as at least this share of the mean demand.
LEAST_OVERLOAD = 0.01


class RoutePlan(NamedTuple):
    """Routes from a set of depots, with their cost: infinity if no feasible plan was found.

    `last_cost` is the cost of the routes that the run ended on, feasible or not, with every depot
    of the set at its largest size. It ranks sets that have no feasible plan yet.
    """

    cost: float
    routes: list[Route]
    depots: DepotSet = ()
    last_cost: float = math.inf


NO_PLAN = RoutePlan(math.inf, [])


class Task(NamedTuple):
    """One annealing run on a set of depots.

    The run begins with the routes of `start`. A route that its depot may not serve, or whose depot
    is not in the set, is dissolved. The `frozen` routes are not changed, and only take up room in
    their depots. `heat` scales the first temperature, and `strict` starts with penalties so high
    that capacities are nearly hard.
    """

    depots: DepotSet
    num_steps: int
    stream: Stream
    start: Sequence[Route] = ()
    heat: float = 1.0
    frozen: Sequence[Route] = ()
    strict: bool = False


class Router:
    """Anneals routes for one set of depots after another, and keeps the best plan of all.

    Above level 0, costs include the mean recourse over a fixed sample of demands.
    """

    def __init__(self, instance: LrpInstance, rng: np.random.Generator, budget: Budget) -> None:
        m, self._data = instance.num_customers, kernel_data(instance)
        between, neighbours = instance.distances[:m], self._data.neighbours
        self.instance, self.budget = instance, budget
        spacing = float(
            np.take_along_axis(between, neighbours[:, :NUM_SPACING_NEIGHBOURS], axis=1).mean()
        )
        self._unit = spacing or float(instance.distances.mean()) or 1.0
        # At first, an overload of one mean demand costs about as much as another route would.
        extra_trip = 4 * self._unit + instance.vehicle_cost + float(instance.distances[m:].mean())
        self._first_weight = extra_trip / (float(instance.demands.mean()) or 1.0)
        self._drawn = scenarios(instance, new_key(rng), 0, SEARCH_REPLICATIONS)
        self._own, self._owner = threading.local(), threading.current_thread()
        self.best = NO_PLAN
        self._steps_done, self._seconds_taken = 0, 0.0

    def affordable_steps(self, seconds: float) -> int:
        """Return how many steps one thread makes in this time, at the speed measured so far."""
        return int(seconds * self._steps_done / max(self._seconds_taken, 1e-9))

    def keep(self, found: RoutePlan) -> None:
        """Record a plan if it is the best of all. Only the run's own thread may call this."""
        if found.cost < self.best.cost - SAME_VALUE * abs(found.cost):
            self.best = found
            self.budget.record(found.cost, lambda: self.instance.solution(found.routes))

    def price(self, depots: DepotSet, routes: Sequence[Route], stream: Stream) -> RoutePlan:
        """Return these routes as a plan with its cost, without annealing them."""
        return self.run(Task(depots, 0, stream, routes))

    def run(self, task: Task) -> RoutePlan:
        """Make an annealing run, and return its best feasible plan, frozen routes included.

        Each thread has its own work space, so several threads may call this at once.
        """
        if not self.instance.allowed[list(task.depots)].any(axis=0).all():
            return NO_PLAN
        plan, search = self._workspace()
        data, budget = self._data_for(task), self.budget
        allowed = np.array(task.depots)
        hottest = max(task.heat * HOT, COLD)
        started = budget.elapsed
        search.weights[:] = self._first_weight * (STRICT_FACTOR if task.strict else 1)
        search.best_cost[0] = math.inf
        annealing.complete(data, plan, search, allowed, _load(data, plan, task), task.stream)
        num_chunks, reported = math.ceil(task.num_steps / STEPS_PER_CLOCK_CHECK), started
        may_report = threading.current_thread() is self._owner and not task.frozen
        for chunk in range(num_chunks):
            if budget.expired:
                break
            temperature = self._unit * hottest * (COLD / hottest) ** ((chunk + 1) / num_chunks)
            short = task.num_steps < SHORT_RUN
            annealing.anneal(
                data, plan, search, allowed, temperature, STEPS_PER_CLOCK_CHECK, short, task.stream
            )
            self._steps_done += STEPS_PER_CLOCK_CHECK
            # A long run's progress must not be lost if it is killed.
            if may_report and budget.elapsed > reported + REPORT_SECONDS:
                reported = budget.elapsed
                found = _best_of(search, task)
                if found.cost < self.best.cost:
                    budget.record(found.cost, partial(self.instance.solution, found.routes))
        self._seconds_taken += budget.elapsed - started
        last_cost = float(plan.routes.cost.sum() + data.size_costs[allowed, -1].sum())
        found = _best_of(search, task)._replace(last_cost=last_cost)
        if task.frozen and found.routes:
            return self.price(task.depots, [*task.frozen, *found.routes], task.stream)
        return found

    def _workspace(self) -> tuple[Plan, annealing.Search]:
        """Return the calling thread's own arrays for the kernels, which are made on first use."""
        if not hasattr(self._own, "plan"):
            drawn = self._drawn._replace(
                load=self._drawn.load.copy(), costs=self._drawn.costs.copy()
            )
            self._own.plan = plan = new_plan(self._data)
            self._own.search = annealing.new_search(self._data, plan, drawn, self._first_weight)
        return self._own.plan, self._own.search

    def _data_for(self, task: Task) -> Data:
        """Return the kernels' data without the frozen routes' customers or the room they take."""
        data = self._data
        loads, paid = np.zeros(len(data.sizes)), data.forced_open.copy()
        in_play = np.ones(len(data.demands), dtype=bool)
        for depot, customers in task.frozen:
            loads[depot] += data.demands[customers].sum()
            paid[depot], in_play[customers] = True, False
        if self.instance.min_open:
            paid[list(task.depots)] = True
        return data._replace(
            customers=np.flatnonzero(in_play), sizes=data.sizes - loads[:, None], forced_open=paid
        )


def _load(data: Data, plan: Plan, task: Task) -> Ints:
    """Write the task's starting routes into the plan, and return the customers left without one."""
    kept = [
        route
        for route in task.start
        if route.depot in task.depots and not data.barriers[route.customers, route.depot].any()
    ]
    plan.route_of[:], plan.top[0] = -1, len(kept)
    for array in plan.routes[1:]:
        array[:] = 0
    for number, (depot, customers) in enumerate(kept):
        plan.routes.nodes[number, : len(customers)] = customers
        plan.routes.length[number], plan.routes.depot[number] = len(customers), depot
        plan.route_of[customers], plan.stop_of[customers] = number, np.arange(len(customers))
    return data.customers[plan.route_of[data.customers] < 0]


def _best_of(search: annealing.Search, task: Task) -> RoutePlan:
    """Return a copy of the run's best feasible routes, or `NO_PLAN` if it has met none."""
    best, cost = search.best, float(search.best_cost[0])
    if cost == math.inf:
        return NO_PLAN
    routes = [
        Route(int(best.depot[r]), best.nodes[r, : best.length[r]].copy())
        for r in np.flatnonzero(best.length)
    ]
    return RoutePlan(cost, routes, task.depots)


def kernel_data(instance: LrpInstance) -> Data:
    """Return the instance as the kernels take it."""
    m, (sizes, size_costs) = instance.num_customers, instance.sizes()
    return Data(
        distances=instance.distances,
        arrivals=instance.distances
        if instance.is_symmetric
        else frozen(instance.distances.T.copy()),
        symmetric=instance.is_symmetric,
        barriers=np.ascontiguousarray(np.where(instance.allowed.T, 0.0, np.inf)),
        customers=np.arange(m),
        demands=instance.demands,
        capacity=float(single_source_limit(instance.vehicle_capacity, instance.demands)),
        vehicle_cost=instance.vehicle_cost,
        sizes=single_source_limit(sizes, instance.demands),
        size_costs=size_costs,
        forced_open=instance.always_open,
        neighbours=_nearest(instance.distances[:m, :m]),
        least_overload=LEAST_OVERLOAD * float(instance.demands.mean()),
    )


def _nearest(between: Floats) -> Ints:
    """Return a row for each customer that lists its nearest customers, starting with itself."""
    rows, last = [], min(NUM_NEIGHBOURS, len(between)) - 1
    for customer, distances in enumerate(between):
        farthest = np.partition(distances, last)[last]
        close = np.flatnonzero(distances <= farthest)
        rows.append(close[np.lexsort((close != customer, distances[close]))][:NUM_NEIGHBOURS])
    return np.array(rows)
