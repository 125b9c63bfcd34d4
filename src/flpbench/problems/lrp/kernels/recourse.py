"""The recourse cost: what random demands add to the cost of a route.

A vehicle of capacity Q leaves its depot 0 full, and learns a demand when it arrives. With d for the
distances, there are two policies:

- Reactive. If customer j asks for D and the vehicle carries q, it makes max(⌈(D − q) / Q⌉, 0) round
  trips to the depot, each at the cost d[j, 0] + d[0, j].
- Preventive. The vehicle also refills between j and the next customer k if it carries less than the
  mean demand of the rest of the route. That costs max(d[j, 0] + d[0, k] − d[j, k], 0).

Replications are the inner loop, so that it is vectorised. Invariant: `load[r]` is what the vehicle
still carries in replication r, from 0 to its capacity.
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
    """Sampled demands, with the data that are needed to drive a route through them.

    `drawn[j, r]` is customer j's demand in replication r, and `means[j]` is its demand in the
    instance. `load` and `costs` are work space, with an entry for each replication.
    """

    distances: Floats
    means: Floats
    capacity: float
    drawn: Floats
    load: Floats
    costs: Floats
    # A shortfall up to this amount is rounding error, and causes no trip.
    slack: float = 0.0


@kernel
def draw_demands(
    sampler: Sampler, means: Floats, level: float, round_down: bool, first: int, count: int
) -> Floats:
    """Return demands as customers × replications, for `count` replications from `first` on.

    With `round_down` they are rounded down to integers.
    """
    drawn, factors = np.empty((len(means), count)), np.empty(BLOCK, np.float32)
    for customer, mean in enumerate(means):
        # A demand of variance level × mean is its mean times a factor of variance level / mean.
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
    if round_down:
        for customer in range(len(means)):
            for index in range(count):
                # The margin keeps 0.29 × 100, which is computed as just below 29, from becoming 28.
                demand = drawn[customer, index]
                drawn[customer, index] = np.floor(demand + min(SAME_VALUE * demand, MAX_OVERLOAD))
    return drawn


@inner
def drive(
    scenarios: Scenarios, depot_node: int, customers: Ints, backwards: bool, preventive: bool
) -> float:
    """Return a route's mean recourse cost, and leave each replication's in `scenarios.costs`.

    `backwards` visits the customers in reverse order. `preventive` chooses the preventive policy
    instead of the reactive one.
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
    """Return a route's mean recourse cost under the cheaper of the two policies."""
    reactive = drive(scenarios, depot_node, customers, backwards, False)
    return (
        min(reactive, drive(scenarios, depot_node, customers, backwards, True))
        if reactive > 0
        else 0.0
    )
