"""Expresses a maximum distance and unserved demand as service costs, which the solvers know."""

from dataclasses import replace

import numpy as np

from flpbench.core.arrays import frozen
from flpbench.problems.common.rules import too_far
from flpbench.problems.common.shortage import by_shortage_site, with_one_more_site
from flpbench.problems.uflp.costs import CoordinateCosts, MatrixCosts, PairCosts, WithShortage
from flpbench.problems.uflp.instance import UflpInstance


def within_distance(instance: UflpInstance, limit: float) -> UflpInstance:
    """Return the instance with all pairs longer than `limit` forbidden."""
    costs = instance.costs
    if isinstance(costs, CoordinateCosts):
        return replace(instance, costs=replace(costs, max_distance=limit))
    if isinstance(costs, PairCosts):
        lengths = instance.distances(*np.divmod(costs.keys, costs.num_facilities))
        values = np.where(too_far(lengths, limit), np.inf, costs.costs)
        return replace(instance, costs=replace(costs, costs=frozen(values)))
    customers, facilities = np.arange(instance.num_customers), np.arange(instance.num_facilities)
    forbidden = too_far(instance.distances(customers[:, None], facilities), limit)
    matrix = np.where(forbidden, np.inf, instance.cost_matrix())
    return replace(instance, costs=MatrixCosts(frozen(matrix)))


def with_shortage_site(instance: UflpInstance) -> UflpInstance:
    """Return an equivalent instance in which all demand is served.

    It has one more facility, the last, which opens for free and stands for going unserved.
    """
    assert instance.shortage_cost is not None
    return UflpInstance(
        frozen(np.append(instance.fixed_costs, 0.0)),
        WithShortage(instance.costs, instance.num_facilities, instance.unserved_costs()),
        demands=instance.demands,
        **with_one_more_site(instance),
    )


allowing_shortage = by_shortage_site(with_shortage_site)
