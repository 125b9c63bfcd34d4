"""The base instances of Rahmaniani et al. (2013), section 5.1. The level adds their scenarios."""

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.instances.generator import Generator
from flpbench.instances.geometry import Metric, distance_matrix
from flpbench.problems.robust_cflp.instance import RobustCflpInstance

MAX_NODES = 5000


def rahmaniani_instance(num_nodes: int, seed: int) -> RobustCflpInstance:
    """Return an instance with uniform nodes on a square of side 100, and demands up to 10,000."""
    rng = np.random.RandomState(seed)
    points, demands = 100 * rng.rand(num_nodes, 2), np.round(rng.uniform(0, 10_000, num_nodes))
    return node_instance(random_fixed_costs(rng, num_nodes), demands, points, "euclidean")


def random_fixed_costs(rng: np.random.RandomState, count: int) -> Floats:
    """Return opening costs that are uniform from 4,000 to 8,000, rounded to integers."""
    return np.round(rng.uniform(4000, 8000, count))


def node_instance(
    fixed_costs: Floats, demands: Floats, points: Floats, metric: Metric
) -> RobustCflpInstance:
    """Return an instance of one scenario, in which each point is a customer and a site."""
    if len(points) > MAX_NODES:
        raise InputError(f"{len(points):,} nodes; the limit is {MAX_NODES:,}")
    places = {
        "facility_points": points,
        "customer_points": points,
        "geographic": metric == "great_circle",
    }
    return RobustCflpInstance.from_scenarios(
        fixed_costs, None, demands, distance_matrix(points, points, metric), (1.0,), None, **places
    )


GENERATOR = Generator(
    "rahmaniani/NODES-SEED",
    {"NODES": (1, MAX_NODES)},
    rahmaniani_instance,
    "Rahmaniani et al.; uncertainty.level=0.5 gives their scenarios",
)
