"""The checker, which judges and evaluates a CFLP solution from the instance alone."""

import math

import numpy as np

from flpbench.core.arrays import as_text
from flpbench.core.errors import InvalidSolution
from flpbench.core.numerics import overloaded
from flpbench.problems.base import Evaluation
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.common.flows import (
    FlowSolution,
    check_flows,
    evaluate_flows,
    reject_flows,
    shares_of_demand,
    with_shortage,
)
from flpbench.problems.common.rules import check_count, distance_metrics, is_counted


def check(instance: CflpInstance, solution: FlowSolution) -> Evaluation:
    """Return a solution's cost and metrics.

    Raise `InvalidSolution` if the solution breaks a rule, such as by a forbidden pair, a split
    demand under single sourcing, an overload or a wrong number of open sites.
    """
    network, customers, facilities = instance.network, solution.customers, solution.facilities
    unserved = check_flows(network, solution, instance.shortage_cost is not None)
    check_count(instance, len(solution.open))
    costs = instance.costs[customers, facilities]
    reject_flows(network, solution, np.isinf(costs), "uses a forbidden pair")
    if instance.single_source:
        split = (np.bincount(customers)[customers] > 1) | (unserved[customers] > 0)
        reject_flows(network, solution, split, "splits a demand, which single sourcing forbids")

    assert instance.capacities is not None
    amounts = instance.demands[customers] * shares_of_demand(solution)
    over = overloaded(facilities, amounts, instance.capacities)
    if over.any():
        worst = over.argmax()
        load = math.fsum(amounts[facilities == worst])
        raise InvalidSolution(
            f"facility {network.facility_ids[worst]!r} serves {as_text(load)}, "
            f"above its capacity of {as_text(instance.capacities[worst])}"
        )
    evaluation = evaluate_flows(instance.fixed_costs, solution, costs)
    if instance.distances is not None or is_counted(instance) or instance.near_distance is not None:
        lengths = instance.distance_matrix()[customers, facilities]
        total = math.fsum(instance.demands)
        evaluation.metrics.update(distance_metrics(lengths, amounts, total, instance.near_distance))
    return with_shortage(evaluation, unserved, instance.demands, instance.shortage_cost)
