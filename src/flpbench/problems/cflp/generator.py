"""The CFLP generator of Cornuéjols, Sridharan & Thizy (1991)."""

import numpy as np

from flpbench.instances.generator import Generator
from flpbench.instances.geometry import distance_matrix
from flpbench.problems.cflp.instance import CflpInstance

# The paper draws each of these uniformly from a range.
DEMANDS = (5, 35)
SIZES = (10, 160)
BASE_COSTS = (0, 90)
COSTS_PER_ROOT_SIZE = (100, 110)
# A unit of demand costs this much to carry over a unit of distance.
COST_PER_DISTANCE = 10


def cornuejols_instance(
    num_facilities: int, num_customers: int, ratio: int, seed: int
) -> CflpInstance:
    """Return a random instance on the unit square, with `ratio` times as much capacity as demand.

    A site's opening cost grows with the square root of its size. The capacities are the sizes,
    scaled to the ratio.
    """
    # NumPy promises never to change the streams of this legacy generator.
    rng = np.random.RandomState(seed)
    facilities, customers = rng.rand(num_facilities, 2), rng.rand(num_customers, 2)
    demands = rng.uniform(*DEMANDS, num_customers)
    sizes = rng.uniform(*SIZES, num_facilities)
    base_costs = rng.uniform(*BASE_COSTS, num_facilities)
    fixed_costs = base_costs + rng.uniform(*COSTS_PER_ROOT_SIZE, num_facilities) * np.sqrt(sizes)
    capacities = sizes * ratio * demands.sum() / sizes.sum()
    costs = COST_PER_DISTANCE * demands[:, None] * distance_matrix(customers, facilities)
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
