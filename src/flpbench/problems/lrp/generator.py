"""Random location-routing instances."""

import math

import numpy as np

from flpbench.instances.generator import Generator
from flpbench.problems.lrp.instance import LrpInstance

VEHICLE_CAPACITY = 150
# The depots together hold about this multiple of the total demand.
CAPACITY_RATIO = 3


def random_routing_instance(num_customers: int, num_depots: int, seed: int) -> LrpInstance:
    """Return an instance with uniform points on a square of side 100.

    Demands are integers from 10 to 20, so a vehicle holds about ten customers. Opening costs grow
    with the square root of the mean capacity.
    """
    rng = np.random.RandomState(seed)
    depots, customers = 100 * rng.rand(num_depots, 2), 100 * rng.rand(num_customers, 2)
    demands, shares = rng.randint(10, 21, num_customers), rng.uniform(0.8, 1.2, num_depots)
    capacities = np.maximum(
        np.ceil(shares * CAPACITY_RATIO * demands.sum() / num_depots), VEHICLE_CAPACITY
    )
    fixed_costs = np.round(rng.uniform(20, 40, num_depots) * math.sqrt(capacities.mean() / 15))
    return LrpInstance.from_points(
        fixed_costs, capacities, demands, depots, customers, VEHICLE_CAPACITY, vehicle_cost=10
    )


GENERATOR = Generator(
    "routing/CUSTOMERSxDEPOTS-SEED",
    {"CUSTOMERS": (1, 10_000), "DEPOTS": (1, 1000)},
    random_routing_instance,
    "uniform points, about ten customers to a vehicle",
)
