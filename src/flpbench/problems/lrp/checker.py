"""Checks a location-routing solution, and evaluates its deterministic part."""

import math

import numpy as np

from flpbench.core.arrays import as_text
from flpbench.core.errors import InvalidSolution
from flpbench.core.numerics import FEASIBILITY_TOLERANCE, load_limit
from flpbench.instances.network import as_positions
from flpbench.problems.base import Evaluation
from flpbench.problems.common.rules import check_count
from flpbench.problems.lrp.instance import LrpInstance, LrpSolution


def check(instance: LrpInstance, solution: LrpSolution) -> Evaluation:
    """Check a solution and return its evaluation, or raise `InvalidSolution`.

    The objective is the opening costs, plus the distances, plus the vehicle's cost for each route.
    Above level 0 it is None, because only the simulation can tell the recourse cost.
    """
    is_open = instance.network.check_open(as_positions(list(solution.sizes)))
    check_count(instance, len(solution.sizes))
    _check_visits(instance, solution)
    depot_loads, heaviest = np.zeros(instance.num_depots), 0.0
    legs: list[float] = []
    for number, (depot, customers) in enumerate(solution.routes, start=1):
        if not (0 <= depot < instance.num_depots and is_open[depot]):
            raise InvalidSolution(f"route {number} starts at a depot that is not open")
        near = instance.allowed[depot, customers]
        if not near.all():
            name = instance.network.customer_ids[customers[near.argmin()]]
            raise InvalidSolution(
                f"route {number} serves customer {name!r} from beyond problem.max_distance"
            )
        load = math.fsum(instance.demands[customers])
        if load > load_limit(instance.vehicle_capacity):
            raise InvalidSolution(
                f"route {number} carries {as_text(load)}, above the vehicle's "
                f"capacity of {as_text(instance.vehicle_capacity)}"
            )
        depot_loads[depot], heaviest = depot_loads[depot] + load, max(heaviest, load)
        stops = [instance.num_customers + depot, *customers, instance.num_customers + depot]
        legs.extend(instance.distances[stops[:-1], stops[1:]])

    opening = math.fsum(
        _opening_cost(instance, depot, size, depot_loads[depot])
        for depot, size in solution.sizes.items()
    )
    routing = math.fsum(legs) + instance.vehicle_cost * len(solution.routes)
    metrics = {
        "num_open": len(solution.sizes),
        "num_routes": len(solution.routes),
        "opening_cost": opening,
        "routing_cost": routing,
    }
    if instance.risk is None:
        return Evaluation(opening + routing, metrics)
    return Evaluation(
        None, metrics | {"safety_stock": max(1 - heaviest / instance.vehicle_capacity, 0.0)}
    )


def _check_visits(instance: LrpInstance, solution: LrpSolution) -> None:
    """Raise `InvalidSolution` unless each customer is visited once and no route is empty."""
    stops = np.concatenate(
        [np.empty(0, np.int64), *(as_positions(route.customers) for route in solution.routes)]
    )
    if ((stops < 0) | (stops >= instance.num_customers)).any():
        raise InvalidSolution(
            f"a route visits a position outside 0 to {instance.num_customers - 1}"
        )
    if any(len(route.customers) == 0 for route in solution.routes):
        raise InvalidSolution("a route has no customers")
    visits = np.bincount(stops, minlength=instance.num_customers)
    if (visits != 1).any():
        customer = (visits != 1).argmax()
        raise InvalidSolution(
            f"customer {instance.network.customer_ids[customer]!r} "
            f"is visited {visits[customer]} times"
        )


def _opening_cost(instance: LrpInstance, depot: int, size: float, load: float) -> float:
    """Return a depot's cost at this size, which must be on offer and must hold the load."""
    name, (sizes, costs) = instance.network.facility_ids[depot], instance.sizes()
    offered = sizes[depot].tolist()
    step = 0 if size == offered[0] else int(np.abs(sizes[depot] - size).argmin())
    if not math.isclose(size, offered[step], rel_tol=FEASIBILITY_TOLERANCE):
        raise InvalidSolution(
            f"depot {name!r} has size {as_text(size)}, which is none of "
            f"{', '.join(map(as_text, offered))}"
        )
    if load > load_limit(offered[step]):
        raise InvalidSolution(
            f"depot {name!r} serves {as_text(load)}, above its size of {as_text(offered[step])}"
        )
    return float(costs[depot, step])
