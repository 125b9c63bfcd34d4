"""Checks and evaluates a CFLP solution from the instance alone."""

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
)


def check(instance: CflpInstance, solution: FlowSolution) -> Evaluation:
    """Raises `InvalidSolution` for a forbidden pair, a forbidden split or an overload."""
    network, customers, facilities = instance.network, solution.customers, solution.facilities
    check_flows(network, solution)
    costs = instance.costs[customers, facilities]
    reject_flows(network, solution, np.isinf(costs), "uses a forbidden pair")
    if instance.single_source:
        split = np.bincount(customers)[customers] > 1
        reject_flows(network, solution, split, "splits a demand, which single sourcing forbids")

    assert instance.capacities is not None
    amounts = instance.demands[customers] * shares_of_demand(solution)
    if (over := overloaded(facilities, amounts, instance.capacities)).any():
        worst = over.argmax()
        load = math.fsum(amounts[facilities == worst])
        raise InvalidSolution(
            f"facility {network.facility_ids[worst]!r} serves {as_text(load)}, "
            f"above its capacity of {as_text(instance.capacities[worst])}"
        )
    return evaluate_flows(instance.fixed_costs, solution, costs)
