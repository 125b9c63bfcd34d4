"""Defines when a load fits and when a solution is optimal, for checkers, kernels and MIPs alike.

Tolerances forgive rounding error and nothing else. They are relative, so that no unit of
measurement matters, and a solver's floating-point bound is lowered by its own possible error.
docs/numerics.md states the policy for users.
"""

import math
from typing import TypeVar

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints

Amount = TypeVar("Amount", float, Floats)

# This is the distance from 1 to the next larger float.
EPSILON = 2.0**-52
# A bound this close to the objective proves it optimal.
OPTIMALITY_TOLERANCE = 1e-9
# This is the relative amount by which a load may exceed a capacity, a cost may exceed its limit,
# and the sum of a customer's fractions may differ from 1.
FEASIBILITY_TOLERANCE = 1e-9
# The tolerance on a capacity is capped far below one unit, so that integer data is checked exactly.
MAX_OVERLOAD = 0.01
# A solver may neglect a relative error of this size. A few of them stay within a proof's tolerance.
NEGLIGIBLE = 1e-10
# Results of short calculations count as equal within this relative distance, as 100 × 1.1 and 110.
SAME_VALUE = 1e-12
# This bounds the rounding error of a long sum, relative to the sum of its terms' magnitudes.
SUM_ERROR = 1e-14
# An overload of split demand below this share of the total is rounding error of the data.
RELATIVE_DUST = 1e-13

# Probabilities are typed with few digits, so their sum may miss 1 by this much.
PROBABILITY_TOLERANCE = 1e-6


def load_limit(capacity: Amount) -> Amount:
    """Return the largest load that fits a capacity: the capacity plus its tolerance."""
    slack = np.minimum(FEASIBILITY_TOLERANCE * capacity, MAX_OVERLOAD) + 2 * EPSILON * capacity
    limit: Amount = capacity + slack
    return limit


def single_source_limit(capacity: Amount, demands: Floats) -> Amount:
    """Return the largest load that fits a capacity under single sourcing.

    This is `load_limit`, rounded down if all demands are integers, so that a solver's sums and
    comparisons are exact.
    """
    limit: Amount = load_limit(capacity) if (demands % 1).any() else np.floor(load_limit(capacity))
    return limit


def dust(capacities: Floats, total_demand: float) -> Floats:
    """Return the overload of each finite capacity that counts as rounding error of split demand.

    It is `RELATIVE_DUST` of the total demand, but at most half of what `load_limit` tolerates.
    """
    return np.minimum(RELATIVE_DUST * total_demand, (load_limit(capacities) - capacities) / 2)


def overloaded(facilities: Ints, amounts: Floats, capacities: Floats) -> Bools:
    """Return a mask of the facilities whose load exceeds their capacity and its tolerance.

    The load comes from sending `amounts[k]` to facility `facilities[k]`, for each k.
    """
    loads, limits = np.bincount(facilities, amounts, len(capacities)), load_limit(capacities)
    # Next to the limit the order of summation could decide, so those loads are summed exactly.
    for facility in np.flatnonzero(np.abs(loads - limits) < SAME_VALUE * loads):
        loads[facility] = math.fsum(amounts[facilities == facility])
    return loads > limits


def exceeds_capacity(demands: Floats, capacities: Floats) -> bool:
    """Return whether the total demand exceeds the total capacity and its tolerance."""
    return math.fsum([*demands, *-load_limit(capacities)]) > 0


def meets(bound: float, objective: float, scale: float = 0.0) -> bool:
    """Return whether a lower bound proves an objective value optimal.

    The tolerance is relative to the objective, or to `scale` if that is larger.
    """
    if objective == math.inf:
        return bound == math.inf
    return bound >= objective - OPTIMALITY_TOLERANCE * max(abs(objective), scale)
