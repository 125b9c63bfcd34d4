"""The gap, which puts costs on different instances on one scale.

    gap = 100 × (cost − reference) / |reference|

A gap to a reference of 0 is not a number.
"""

import math
from typing import Any

import numpy as np


def gaps(costs: Any, references: Any) -> Any:
    """Return the gaps in per cent, for numbers, arrays or series. NaN stands for no gap."""
    scale = np.where(np.equal(references, 0), np.nan, np.abs(references))
    return 100 * (costs - references) / scale


def gap(cost: float | None, reference: float | None) -> float | None:
    """Return one cost's gap in per cent, or None if there is none."""
    if cost is None or reference is None:
        return None
    return None if math.isnan(value := float(gaps(cost, reference))) else value
