"""The instances of Klose & Görtz (2007) and Görtz & Klose (2012), generated from their seed.

All draws are integers. Points lie on a 1000 × 1000 grid, demands are 5 to 35, and sizes 10 to 160.
An opening cost is (100 + a) √size + b, with a below 10 and b below 90. The capacities are the
sizes, scaled to the instance's ratio of capacity to demand. Both are rounded. Serving a customer
costs 0.01 × distance × demand, rounded to four decimals.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.instances.geometry import distance_matrix
from flpbench.problems.cflp.instance import CflpInstance

SEED = 963490972
MODULUS = 2**31
# Each year's set has these ratios of capacity to demand, and these numbers of customers and sites.
SETS = {
    2007: ((3, 5, 10), ((100, 100), (200, 100), (200, 200), (500, 100), (500, 200))),
    2012: (
        (5, 10, 15, 20),
        ((300, 300), (500, 500), (700, 700), (1000, 1000), (1500, 300), (1500, 600)),
    ),
}
# A customer's draws (demand, x, y) and a site's draws (size, a, b, x, y) are below these numbers.
CUSTOMER_RANGES = (31, 1000, 1000)
SITE_RANGES = (151, 10, 90, 1000, 1000)


def goertz_klose_instance(name: str) -> CflpInstance:
    """Return the instance with a name such as `T500x500_5_1`.

    The name gives the customers, the sites, the ratio of capacity to demand, and a number up to 5.
    """
    size, ratio, _ = name[1:].split("_")
    year = 2007 if tuple(map(int, size.split("x"))) in SETS[2007][1] else 2012
    customers, sites = _draws(year)[name]
    demands, sizes = 5 + customers[:, 0], 10 + sites[:, 0]
    fixed_costs = np.floor((100 + sites[:, 1]) * np.sqrt(sizes) + sites[:, 2] + 0.5)
    capacities = np.floor(sizes * int(ratio) * demands.sum() / sizes.sum() + 0.5)
    costs = np.round(0.01 * distance_matrix(customers[:, 1:], sites[:, 3:]) * demands[:, None], 4)
    if year == 2007 and len(customers) == len(sites):
        # The published optima of these hold for the transposed matrix. It does not match the
        # coordinates, so those are left out.
        return CflpInstance.from_matrix(fixed_costs, capacities, demands, costs.T)
    places = {"facility_points": sites[:, 3:], "customer_points": customers[:, 1:]}
    return CflpInstance.from_matrix(fixed_costs, capacities, demands, costs, **places)


@cache
def _draws(year: int) -> dict[str, tuple[Floats, Floats]]:
    """Return the customers' and the sites' random numbers for each instance of a year, by name.

    All instances of a year come from one stream, so they are drawn together.
    """
    stream, found = _subtractive(SEED), {}

    def draw(count: int, ranges: tuple[int, ...]) -> Floats:
        return np.array([[_below(stream, each) for each in ranges] for _ in range(count)], float)

    for ratio, (m, n), number in product(*SETS[year], range(1, 6)):
        found[f"T{m}x{n}_{ratio}_{number}"] = draw(m, CUSTOMER_RANGES), draw(n, SITE_RANGES)
    return found


def _below(stream: Iterator[int], count: int) -> int:
    """Return a uniform integer below `count`, rejecting the draws that would bias it."""
    number = next(stream)
    while number >= MODULUS - MODULUS % count:
        number = next(stream)
    return number % count


def _subtractive(seed: int) -> Iterator[int]:
    """Yield the numbers of Knuth's subtractive generator, as the Stanford GraphBase seeds it.

    The recurrence is x[k] = (x[k - 55] - x[k - 24]) mod 2³¹. `state[0]` is unused.
    """
    state = [0] * 55 + [seed]
    before, turning, value, index = seed, seed, 1, 21
    while index:
        state[index] = value
        turning = (turning >> 1) | (turning & 1) << 30
        before, value = value, (before - value - turning) % MODULUS
        index = (index + 21) % 55
    for _ in range(7):
        _cycle(state)
    yield from state[54:0:-1]
    while True:
        _cycle(state)
        yield from state[55:0:-1]


def _cycle(state: list[int]) -> None:
    """Replace the state with the generator's next 55 numbers."""
    for index in range(1, 56):
        state[index] = (state[index] - state[index + 31 if index <= 24 else index - 24]) % MODULUS
