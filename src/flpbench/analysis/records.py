"""Finds the runs that beat a best-known value."""

from decimal import Decimal

import pandas as pd

from flpbench.analysis.summary import best_runs
from flpbench.core.numerics import OPTIMALITY_TOLERANCE

# The allowance for a published value's rounding is at most this share of the value.
MOST_ROUNDING = 1e-4
# A simulated cost must be this many standard errors below the value.
STANDARD_ERRORS = 3


def find_records(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each case's best run, if it beats the published value by more than its rounding.

    A value for the deterministic problem is no record to beat at another uncertainty level.
    """
    comparable = runs[runs.best_known.notna() & runs.reference_kind.isin(["optimum", "best known"])]
    best = best_runs(comparable, ["case", "level"])
    noise = STANDARD_ERRORS * best.objective_stderr.fillna(0.0)
    return best[best.objective + noise < best.best_known - best.best_known.map(_rounding)]


def _rounding(value: float) -> float:
    """Return how far a published value may have been rounded: half a unit of its last digit.

    The result is kept between the shares `OPTIMALITY_TOLERANCE` and `MOST_ROUNDING` of the value.
    """
    exponent = Decimal(repr(value).removesuffix(".0")).as_tuple().exponent
    half_unit = 0.5 * 10.0 ** int(exponent)
    return max(min(half_unit, MOST_ROUNDING * abs(value)), OPTIMALITY_TOLERANCE * abs(value))
