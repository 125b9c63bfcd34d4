"""The MED instances (Ahn et al. 1988; Barahona & Chudak 1999), made from their seeds."""

import math

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.instances.generator import Generator
from flpbench.problems.uflp.instance import UflpInstance

SEEDS = {
    500: 1026938119,
    1000: 1026938126,
    1500: 1026938132,
    2000: 1026938141,
    2500: 1026938155,
    3000: 1026938176,
}


def med_instance(size: int, divisor: int, seed: int | None = None) -> UflpInstance:
    """`size` points with opening cost √size / `divisor`, on a square of side 10,000.

    Without a seed, the size must be one of UflLib's, and the result is its instance.
    """
    points = _points(size, SEEDS[size] if seed is None else seed)
    fixed_costs = np.full(size, round(10_000 * math.sqrt(size) / divisor))
    return UflpInstance.from_points(fixed_costs, points, points, metric="floor")


def _points(size: int, state: int) -> Floats:
    """Each point takes three draws of the C library's classic `rand`, and ignores the third."""
    draws = []
    for _ in range(3 * size):
        state = (1103515245 * state + 12345) % 2**31
        draws.append(state >> 16)
    return np.asarray(50.0 * (200 * np.array(draws).reshape(size, 3)[:, :2] // 32767))


GENERATOR = Generator(
    "med-like/POINTS-DIVISOR-SEED",
    {"POINTS": (1, 1_000_000), "DIVISOR": (1, 10**9)},
    med_instance,
    "the MED rule, with opening cost √POINTS / DIVISOR",
)
