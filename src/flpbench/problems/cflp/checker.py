"""Checks and prices a CFLP solution from the instance alone."""

import numpy as np

from flpbench.core.arrays import as_text
from flpbench.core.errors import InvalidSolution
from flpbench.core.problem import Score
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.common.flows import FlowSolution, check_flows, price_flows, reject_flows

CAPACITY_TOLERANCE = 1e-9


def check(instance: CflpInstance, solution: FlowSolution) -> Score:
    network, customers, facilities = instance.network, solution.customers, solution.facilities
    check_flows(network, solution)
    costs = instance.costs[customers, facilities]
    reject_flows(network, solution, np.isinf(costs), "uses a forbidden pair")
    if instance.single_source:
        split = np.bincount(customers)[customers] > 1
        reject_flows(network, solution, split, "splits a demand, which single sourcing forbids")

    assert instance.capacities is not None
    loads = np.bincount(
        facilities, instance.demands[customers] * solution.fractions, instance.num_facilities
    )
    if (over := loads > instance.capacities * (1 + CAPACITY_TOLERANCE)).any():
        worst = over.argmax()
        raise InvalidSolution(
            f"facility {network.facility_ids[worst]!r} serves {as_text(loads[worst])}, "
            f"above its capacity of {as_text(instance.capacities[worst])}"
        )
    return price_flows(instance.fixed_costs, solution, costs)
