"""The gap, which puts costs on different instances on one scale.

    gap = 100 × (cost − reference) / |reference|

A gap to a reference of 0 is not a number.
"""

import math
from decimal import Decimal
from typing import Any

import numpy as np

from flpbench.core.numerics import OPTIMALITY_TOLERANCE

# The allowance for a published value's rounding is at most this share of the value.
MOST_ROUNDING = 1e-4
# A value that ends in zeros looks rounder than it is. So a target allows only for the rounding to
# two decimals, or for this share of the value if that is more.
TWO_DECIMALS, MOST_ROUNDING_OF_TARGET = 0.005, 1e-6


def gaps(costs: Any, references: Any) -> Any:
    """Return the gaps in per cent, for numbers, arrays or series. NaN stands for no gap."""
    scale = np.where(np.equal(references, 0), np.nan, np.abs(references))
    return 100 * (costs - references) / scale


def gap(cost: float | None, reference: float | None) -> float | None:
    """Return one cost's gap in per cent, or None if there is none."""
    if cost is None or reference is None:
        return None
    return None if math.isnan(value := float(gaps(cost, reference))) else value


def highest_cost_within(gap_pct: float, reference: float, is_published: bool) -> float:
    """Return the highest cost whose gap is `gap_pct`, but for the reference's rounding.

    An optimal solution must have a gap of 0 also where the optimum was published with few digits.
    """
    scale = abs(reference)
    allowance = OPTIMALITY_TOLERANCE * scale
    if is_published:
        allowance = min(rounding_of(reference), max(TWO_DECIMALS, MOST_ROUNDING_OF_TARGET * scale))
    return reference + gap_pct / 100 * scale + allowance


def rounding_of(value: float) -> float:
    """Return how far a published value may have been rounded: half a unit of its last digit.

    The result is kept between the shares `OPTIMALITY_TOLERANCE` and `MOST_ROUNDING` of the value.
    """
    exponent = Decimal(repr(float(value)).removesuffix(".0")).as_tuple().exponent
    half_unit = 0.5 * 10.0 ** int(exponent)
    return max(min(half_unit, MOST_ROUNDING * abs(value)), OPTIMALITY_TOLERANCE * abs(value))
