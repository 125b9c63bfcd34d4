"""Runs the annealing kernel on sets of depots, and keeps the best solution of all."""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.draws import new_stream
from flpbench.core.numerics import SAME_VALUE, whole_customer_limit
from flpbench.core.seeds import new_key
from flpbench.problems.lrp.depot_sets import DepotSet
from flpbench.problems.lrp.instance import LrpInstance, Route
from flpbench.problems.lrp.kernels import annealing
from flpbench.problems.lrp.kernels.plan import Data, new_plan
from flpbench.problems.lrp.simulation import scenarios

NUM_NEIGHBOURS = 100
STEPS_PER_CLOCK_CHECK = 500
SHORT_RUN = 20_000
SEARCH_REPLICATIONS = 1024
# In typical distances between neighbouring customers.
HOT, COLD = 1.0, 0.03
# In mean demands.
LEAST_OVERLOAD = 0.01


class RoutePlan(NamedTuple):
    """Routes with their cost. None and an infinite cost, if no plan kept all capacities."""

    cost: float
    routes: list[Route]

    @property
    def depots(self) -> DepotSet:
        return tuple(sorted({route.depot for route in self.routes}))


NOTHING = RoutePlan(math.inf, [])


class Router:
    """Anneals routes for one set of depots after another, and keeps the best plan of all.

    Above level 0, costs include the mean recourse over a fixed sample of demands.
    """

    def __init__(self, instance: LrpInstance, rng: np.random.Generator, budget: Budget) -> None:
        m, self._data = instance.num_customers, kernel_data(instance)
        between, neighbours = instance.distances[:m], self._data.neighbours
        self._instance, self._budget, self._stream = instance, budget, new_stream(rng)
        spacing = float(np.take_along_axis(between, neighbours[:, :6], axis=1).mean())
        self._unit = spacing or float(instance.distances.mean()) or 1.0
        extra_trip = 4 * self._unit + instance.vehicle_cost + float(instance.distances[m:].mean())
        self._first_weight = extra_trip / (float(instance.demands.mean()) or 1.0)
        self._plan = new_plan(self._data)
        drawn = scenarios(instance, new_key(rng), 0, SEARCH_REPLICATIONS)
        self._search = annealing.new_search(self._data, self._plan, drawn, self._first_weight)
        self.best = NOTHING
        self._steps_done, self._seconds_taken = 0, 0.0

    def affordable_steps(self, seconds: float) -> int:
        """How many steps fit into this time, at the pace so far."""
        return int(seconds * self._steps_done / max(self._seconds_taken, 1e-9))

    def run(
        self,
        depots: DepotSet,
        num_steps: int,
        start: RoutePlan = NOTHING,
        heat: float = 1.0,
        strict: bool = False,
    ) -> RoutePlan:
        """Anneal from `start`, whose routes from other depots are dissolved.

        `heat` scales the first temperature. `strict` starts with capacities all but hard.
        """
        search, budget, started = self._search, self._budget, self._budget.elapsed
        allowed, hottest = np.array(depots), max(heat * HOT, COLD)
        search.weights[:] = self._first_weight * (1e5 if strict else 1)
        search.best_cost[0] = math.inf
        annealing.complete(
            self._data, self._plan, search, allowed, self._load(start, depots), self._stream
        )
        num_chunks, reported = math.ceil(num_steps / STEPS_PER_CLOCK_CHECK), budget.elapsed
        for chunk in range(num_chunks):
            if budget.expired:
                break
            temperature = self._unit * hottest * (COLD / hottest) ** ((chunk + 1) / num_chunks)
            annealing.anneal(
                self._data,
                self._plan,
                search,
                allowed,
                temperature,
                STEPS_PER_CLOCK_CHECK,
                num_steps < SHORT_RUN,
                self._stream,
            )
            self._steps_done += STEPS_PER_CLOCK_CHECK
            if search.best_cost[0] < self.best.cost and budget.elapsed > reported + 0.1:
                self._collect()
                reported = budget.elapsed
        self._seconds_taken += budget.elapsed - started
        return self._collect()

    def last_cost(self, depots: DepotSet) -> float:
        """Of the plan that the last run ended on, were its capacities no object."""
        return float(self._plan.routes.cost.sum() + self._data.size_costs[list(depots), -1].sum())

    def _load(self, start: RoutePlan, depots: DepotSet) -> Ints:
        """Returns the customers that are left without a route."""
        plan, kept = self._plan, [route for route in start.routes if route.depot in depots]
        plan.route_of[:], plan.top[0] = -1, len(kept)
        for array in plan.routes[1:]:
            array[:] = 0
        for number, (depot, customers) in enumerate(kept):
            plan.routes.nodes[number, : len(customers)] = customers
            plan.routes.length[number], plan.routes.depot[number] = len(customers), depot
            plan.route_of[customers] = number
        return np.flatnonzero(plan.route_of < 0)

    def _collect(self) -> RoutePlan:
        """The best plan of the present run, which is recorded if it is the best of all."""
        best, cost = self._search.best, float(self._search.best_cost[0])
        if cost == math.inf:
            return NOTHING
        routes = [
            Route(int(best.depot[r]), best.nodes[r, : best.length[r]].copy())
            for r in np.flatnonzero(best.length)
        ]
        found = RoutePlan(cost, routes)
        if cost < self.best.cost - SAME_VALUE * abs(cost):
            self.best = found
            self._budget.record(cost, lambda: self._instance.solution(found.routes))
        return found


def kernel_data(instance: LrpInstance) -> Data:
    """The instance as the kernels take it."""
    m, (sizes, size_costs) = instance.num_customers, instance.sizes()
    return Data(
        instance.distances,
        instance.demands,
        float(whole_customer_limit(instance.vehicle_capacity, instance.demands)),
        instance.vehicle_cost,
        whole_customer_limit(sizes, instance.demands),
        size_costs,
        instance.always_open,
        _nearest(instance.distances[:m, :m]),
        LEAST_OVERLOAD * float(instance.demands.mean()),
    )


def _nearest(between: Floats) -> Ints:
    """Each customer's nearest customers, itself first."""
    rows, last = [], min(NUM_NEIGHBOURS, len(between)) - 1
    for customer, distances in enumerate(between):
        farthest = np.partition(distances, last)[last]
        close = np.flatnonzero(distances <= farthest)
        rows.append(close[np.lexsort((close != customer, distances[close]))][:NUM_NEIGHBOURS])
    return np.array(rows)
