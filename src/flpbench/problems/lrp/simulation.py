"""Simulates the total cost of a location-routing solution under random demands.

A replication costs the depots and the routes as planned, plus each route's recourse cost, which
`kernels.recourse` defines. Each route follows the policy that is cheaper for it on average.
"""

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.numerics import load_limit
from flpbench.problems.lrp.checker import check
from flpbench.problems.lrp.instance import LrpInstance, LrpSolution, Route
from flpbench.problems.lrp.kernels.recourse import (
    Scenarios,
    draw_demands,
    drive,
)
from flpbench.simulation.samplers import BLOCK
from flpbench.simulation.statistics import Batch

# Each route's policy is chosen on a sample of its own, so that the choice does not bias the score.
POLICY_KEY = 0
POLICY_REPLICATIONS = 16_384
# Demands are sampled in pieces of at most about this size, to bound the memory.
MAX_DRAWS_AT_ONCE = 2**21
MAX_BLOCKS_AT_ONCE = 8
# Simulating a customer's visit takes about as long as this many random draws.
DRAWS_PER_VISIT = 5


def scenarios(instance: LrpInstance, key: int, first: int, count: int) -> Scenarios:
    """Return `count` replications of the demands, from number `first` of the stream `key`.

    At level 0 the result has no replications.
    """
    risk, drawn = instance.risk, np.empty((instance.num_customers, 0))
    if risk is not None:
        drawn = draw_demands(
            risk.family().sampler(key),
            instance.demands,
            risk.level,
            risk.rounding == "down",
            first,
            count,
        )
    size = drawn.shape[1]
    return Scenarios(
        distances=instance.distances,
        means=instance.demands,
        capacity=instance.vehicle_capacity,
        drawn=drawn,
        load=np.empty(size),
        costs=np.empty(size),
        slack=float(load_limit(instance.vehicle_capacity)) - instance.vehicle_capacity,
    )


def mean_recourse(
    instance: LrpInstance, routes: list[Route], key: int, replications: int
) -> Floats:
    """Return the mean recourse costs as routes × policies, with the reactive policy first."""
    totals = np.zeros((len(routes), 2))
    for first, count in _pieces(instance, 0, replications):
        drawn = scenarios(instance, key, first, count)
        for number, (depot, customers) in enumerate(routes):
            totals[number] += [
                count * drive(drawn, instance.num_customers + depot, customers, False, policy)
                for policy in (False, True)
            ]
    return totals / replications


def best_directions(
    instance: LrpInstance, routes: list[Route], key: int, replications: int
) -> tuple[list[Route], float]:
    """Return each route in the direction of lower recourse cost, and the total of those costs.

    If the distances are not symmetric, the routes keep the directions that the search chose.
    """
    reversed_routes = [Route(depot, customers[::-1].copy()) for depot, customers in routes]
    costs = (
        mean_recourse(instance, routes + reversed_routes, key, replications)
        .min(axis=1)
        .reshape(2, -1)
    )
    if not instance.is_symmetric:
        return routes, float(costs[0].sum())
    chosen = [
        (routes, reversed_routes)[side][number] for number, side in enumerate(costs.argmin(axis=0))
    ]
    return chosen, float(costs.min(axis=0).sum())


class LrpSimulation:
    """A sampler of one solution's total cost under random demands."""

    def __init__(self, instance: LrpInstance, solution: LrpSolution) -> None:
        self._instance = instance
        self._routes = [
            Route(int(depot), np.array(customers, dtype=np.int64))
            for depot, customers in solution.routes
        ]
        metrics = check(instance, solution).metrics
        self._certain_cost = metrics["opening_cost"] + metrics["routing_cost"]
        self._preventive: list[bool] | None = None
        self.draws_per_replication = DRAWS_PER_VISIT * instance.num_customers

    def sample(self, key: int, first: int, count: int) -> Batch:
        """Return the total costs of `count` replications, and how many of them were reliable.

        A replication is reliable if no route's demand exceeds the vehicle's capacity.
        """
        instance, totals, num_reliable = self._instance, [], 0
        full = load_limit(instance.vehicle_capacity)
        if self._preventive is None:
            means = mean_recourse(instance, self._routes, POLICY_KEY, POLICY_REPLICATIONS)
            self._preventive = (means[:, 1] < means[:, 0]).tolist()
        for begin, size in _pieces(instance, first, count):
            drawn = scenarios(instance, key, begin, size)
            costs, reliable = np.full(size, self._certain_cost), np.ones(size, dtype=bool)
            for (depot, customers), preventive in zip(self._routes, self._preventive, strict=True):
                drive(drawn, instance.num_customers + depot, customers, False, preventive)
                costs += drawn.costs
                reliable &= drawn.drawn[customers].sum(axis=0) <= full
            totals.append(costs)
            num_reliable += int(reliable.sum())
        return np.concatenate(totals), {"reliability": num_reliable}


def _pieces(instance: LrpInstance, first: int, count: int) -> list[tuple[int, int]]:
    """Split the replications into pieces that fit in memory. Return each one's start and size."""
    num_blocks = max(MAX_DRAWS_AT_ONCE // instance.num_customers // BLOCK, 1)
    size = min(num_blocks, MAX_BLOCKS_AT_ONCE) * BLOCK
    return [
        (begin, min(size, first + count - begin)) for begin in range(first, first + count, size)
    ]
