"""The CFLP generator of Cornuéjols, Sridharan & Thizy (1991)."""

import numpy as np

from flpbench.instances.generator import Generator
from flpbench.instances.geometry import distance_matrix
from flpbench.problems.cflp.instance import CflpInstance


def cornuejols_instance(
    num_facilities: int, num_customers: int, ratio: int, seed: int
) -> CflpInstance:
    """`ratio` is total capacity over total demand."""
    # The legacy generator, whose streams NumPy promises never to change.
    rng = np.random.RandomState(seed)
    facilities, customers = rng.rand(num_facilities, 2), rng.rand(num_customers, 2)
    demands, sizes = rng.uniform(5, 35, num_customers), rng.uniform(10, 160, num_facilities)
    fixed_costs = rng.uniform(0, 90, num_facilities) + rng.uniform(
        100, 110, num_facilities
    ) * np.sqrt(sizes)
    capacities = sizes * ratio * demands.sum() / sizes.sum()
    costs = 10 * demands[:, None] * distance_matrix(customers, facilities)
    return CflpInstance.from_matrix(
        fixed_costs,
        capacities,
        demands,
        costs,
        facility_points=facilities,
        customer_points=customers,
    )


GENERATOR = Generator(
    "cornuejols/SITESxCUSTOMERS-RATIO-SEED",
    {"SITES": (1, 5000), "CUSTOMERS": (1, 10_000), "RATIO": (1, 1000)},
    cornuejols_instance,
    "Cornuéjols et al., with RATIO times as much capacity as demand",
)
