"""The MED instances (Ahn et al. 1988; Barahona & Chudak 1999), made from their seeds."""

import math

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.instances.generator import Generator
from flpbench.problems.uflp.instance import UflpInstance

# These are the seeds of UflLib's instances, by their number of points.
SEEDS = {
    500: 1026938119,
    1000: 1026938126,
    1500: 1026938132,
    2000: 1026938141,
    2500: 1026938155,
    3000: 1026938176,
}
# These define the C standard's sample `rand`, a linear congruential generator.
_RAND_MULTIPLIER = 1103515245
_RAND_INCREMENT = 12345
_RAND_MAX = 32767
# The points lie on a grid of this many steps a side, each of this length.
_GRID_STEPS = 200
_GRID_SPACING = 50.0


def med_instance(size: int, divisor: int, seed: int | None = None) -> UflpInstance:
    """Return an instance of `size` random points, each both a facility and a customer.

    The points lie on a square of side 10,000. A service cost is the distance rounded down, and an
    opening cost is 10,000 √size / `divisor`, rounded. Without a seed, the size must be one of
    UflLib's, and the result is UflLib's instance.
    """
    points = _points(size, SEEDS[size] if seed is None else seed)
    fixed_costs = np.full(size, round(10_000 * math.sqrt(size) / divisor))
    return UflpInstance.from_points(fixed_costs, points, points, metric="floor")


def _points(size: int, state: int) -> Floats:
    """Return random grid points from the seed `state`.

    Each point takes three draws of the C library's classic `rand`, and ignores the third.
    """
    draws = []
    for _ in range(3 * size):
        state = (_RAND_MULTIPLIER * state + _RAND_INCREMENT) % 2**31
        draws.append(state >> 16)
    coordinates = np.array(draws).reshape(size, 3)[:, :2]
    return np.asarray(_GRID_SPACING * (_GRID_STEPS * coordinates // _RAND_MAX))


GENERATOR = Generator(
    "med-like/POINTS-DIVISOR-SEED",
    {"POINTS": (1, 1_000_000), "DIVISOR": (1, 10**9)},
    med_instance,
    "the MED rule, with opening cost √POINTS / DIVISOR",
)
