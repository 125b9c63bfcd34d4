"""The numerical policy: what fits and what is optimal, for checkers, kernels and MIPs alike.

Tolerances forgive rounding error and nothing else. They are relative, so that no unit of
measurement matters, and a solver's floating-point bound is lowered by its own possible error.
docs/numerics.md states the policy for users.
"""

import math
from typing import TypeVar

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints

Amount = TypeVar("Amount", float, Floats)

EPSILON = 2.0**-52
# A bound this close to the objective proves it optimal.
OPTIMALITY_TOLERANCE = 1e-9
# A load may pass a capacity, a cost its limit, and a customer's fractions 1, by this share.
FEASIBILITY_TOLERANCE = 1e-9
# However large a capacity is, a load passes it by less than a unit: whole demands are exact.
MAX_OVERLOAD = 0.01
# What a solver may neglect. A few such errors together stay inside a proof's tolerance.
NEGLIGIBLE = 1e-10
# Two results of a short calculation that differ by less are one value, as 100 × 1.1 and 110 are.
SAME_VALUE = 1e-12
# The rounding error of a long sum, as a share of the sizes of its terms.
SUM_ERROR = 1e-14
# An overload of split demand below this share of the total is rounding error of the data.
RELATIVE_DUST = 1e-13

# Probabilities are typed with few digits, so their sum may miss 1 by this much.
PROBABILITY_TOLERANCE = 1e-6


def load_limit(capacity: Amount) -> Amount:
    """The largest load that fits a capacity."""
    slack = np.minimum(FEASIBILITY_TOLERANCE * capacity, MAX_OVERLOAD) + 2 * EPSILON * capacity
    limit: Amount = capacity + slack
    return limit


def whole_customer_limit(capacity: Amount, demands: Floats) -> Amount:
    """As `load_limit`, for a solver that never splits a demand.

    With whole demands it is a whole number, so that the solver's sums are exact.
    """
    limit: Amount = load_limit(capacity) if (demands % 1).any() else np.floor(load_limit(capacity))
    return limit


def dust(capacities: Floats, total_demand: float) -> Floats:
    """The overload of each finite capacity that an allocation of split demand may leave."""
    return np.minimum(RELATIVE_DUST * total_demand, (load_limit(capacities) - capacities) / 2)


def overloaded(facilities: Ints, amounts: Floats, capacities: Floats) -> Bools:
    """Which facilities cannot hold their load, when `amounts[k]` goes to `facilities[k]`."""
    loads, limits = np.bincount(facilities, amounts, len(capacities)), load_limit(capacities)
    # Only next to the limit can the order of a plain sum decide.
    for facility in np.flatnonzero(np.abs(loads - limits) < SAME_VALUE * loads):
        loads[facility] = math.fsum(amounts[facilities == facility])
    return loads > limits


def exceeds_capacity(demands: Floats, capacities: Floats) -> bool:
    """Whether the capacities together are too small for the demands."""
    return math.fsum([*demands, *-load_limit(capacities)]) > 0


def meets(bound: float, objective: float, scale: float = 0.0) -> bool:
    """Whether a lower bound proves an objective optimal.

    The tolerance is relative to the objective, or to `scale` if that is larger.
    """
    if objective == math.inf:
        return bound == math.inf
    return bound >= objective - OPTIMALITY_TOLERANCE * max(abs(objective), scale)
