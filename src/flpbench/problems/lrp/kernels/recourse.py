"""What random demands add to the cost of a route. Replications are the inner, vectorised loop.

Invariant: `load[r]` is what the vehicle still carries in replication r, from 0 to its capacity.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.numerics import MAX_OVERLOAD, SAME_VALUE
from flpbench.kernels.jit import inner, kernel
from flpbench.simulation.samplers import (
    BLOCK,
    Sampler,
    draw_factors,
    needs_precision,
    precise_factor,
)


class Scenarios(NamedTuple):
    """`drawn[j, r]` is customer j's demand in replication r. `load` and `costs` are work space."""

    distances: Floats
    means: Floats
    capacity: float
    drawn: Floats
    load: Floats
    costs: Floats
    # A shortfall up to this is rounding error.
    slack: float = 0.0


@kernel
def draw_demands(
    sampler: Sampler, means: Floats, level: float, whole: bool, first: int, count: int
) -> Floats:
    """Customers × replications, from the replication `first` on. `whole` rounds them down."""
    drawn, factors = np.empty((len(means), count)), np.empty(BLOCK, np.float32)
    for customer, mean in enumerate(means):
        spread = level / mean if mean > 0 else 0.0
        if needs_precision(sampler, spread):
            for index in range(count):
                drawn[customer, index] = mean * precise_factor(
                    sampler, customer, first + index, spread
                )
            continue
        for block in range(first // BLOCK, (first + count - 1) // BLOCK + 1):
            draw_factors(sampler, customer, block, spread, factors)
            begin, end = max(block * BLOCK, first), min((block + 1) * BLOCK, first + count)
            source = factors[begin - block * BLOCK :]
            target = drawn[customer, begin - first : end - first]
            for draw in range(len(target)):
                target[draw] = mean * source[draw]
    if whole:
        for customer in range(len(means)):
            for index in range(count):
                # 0.29 × 100 is 29, though it is computed as a hair less.
                demand = drawn[customer, index]
                drawn[customer, index] = np.floor(demand + min(SAME_VALUE * demand, MAX_OVERLOAD))
    return drawn


@inner
def drive(
    scenarios: Scenarios, depot_node: int, customers: Ints, backwards: bool, preventive: bool
) -> float:
    """The mean recourse cost of a route. That of each replication is left in `scenarios.costs`.

    A vehicle that runs out at a customer drives to the depot and back, as often as it takes. With
    `preventive` it also refills on its way on, if it carries less than it expects to deliver.
    """
    distances = scenarios.distances
    capacity, slack = scenarios.capacity, scenarios.slack
    load = scenarios.load
    costs = scenarios.costs
    load[:], costs[:] = capacity, 0.0
    expected, last = 0.0, len(customers) - 1
    for customer in customers:
        expected += scenarios.means[customer]
    for stop in range(last + 1):
        customer = customers[last - stop if backwards else stop]
        demands, way_back = scenarios.drawn[customer], distances[customer, depot_node]
        round_trip = way_back + distances[depot_node, customer]
        per_unit = 1 / capacity
        for draw in range(len(load)):
            trips = max(np.ceil((demands[draw] - load[draw] - slack) * per_unit), 0.0)
            costs[draw] += trips * round_trip
            load[draw] += trips * capacity - demands[draw]
        expected -= scenarios.means[customer]
        if preventive and stop < last:
            following = customers[last - stop - 1 if backwards else stop + 1]
            detour = way_back + distances[depot_node, following] - distances[customer, following]
            enough = expected - slack
            for draw in range(len(load)):
                refills = load[draw] < enough
                costs[draw] += max(detour, 0.0) if refills else 0.0
                load[draw] = capacity if refills else load[draw]
    return float(costs.sum()) / len(costs)


@inner
def least_recourse(
    scenarios: Scenarios, depot_node: int, customers: Ints, backwards: bool
) -> float:
    """Under the better of the two policies."""
    reactive = drive(scenarios, depot_node, customers, backwards, False)
    return (
        min(reactive, drive(scenarios, depot_node, customers, backwards, True))
        if reactive > 0
        else 0.0
    )
