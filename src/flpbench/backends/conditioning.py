"""The relaxation of a model into one whose numbers a back end's tolerances can tell apart.

1. Costs far above the optimum are cut, and the objective is scaled into a fixed range.
2. A variable without an upper bound is itself a cost, and is measured in units near the optimum.
3. Each row `load ≤ capacity` whose numbers are not all small integers is scaled. If the row has
   only integer variables, or is delicate (see `RESOLUTION`), it is also rounded to a grid: its
   coefficients down, and its right-hand side up.

Each change lowers a cost or widens the feasible set, so a lower bound on the result is a lower
bound on the model. All scales are powers of two, which add no rounding error.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flpbench.backends.model import Arrays
from flpbench.core.arrays import Floats, Ints
from flpbench.core.numerics import SAME_VALUE

# A cost or a coefficient is cut to this multiple of the optimum or of its row's capacity.
MAX_RATIO = 1e4
# The optimum is scaled into this range, because the back ends' tolerances are absolute.
LEAST_OPTIMUM = 2.0**13
LARGEST_OPTIMUM = 2.0**20
# At that scale, a back end's bound may be too high by this much.
BOUND_MARGIN = 1e-6
# A row of integer variables gets integer coefficients and a capacity of up to this, so that any
# violation is at least 1.
GRID = 2.0**20
# Any other row is scaled to about this capacity.
ROW_SIZE = 2.0**10
# Such a row is delicate if some coefficients are below this share of its capacity, or many differ
# by less than this share of themselves. HiGHS then errs, so the row is rounded to a coarse grid.
RESOLUTION = 2.0**-20
COARSE_GRID = 2.0**16
# "Some" and "many" mean more than these shares of the row's distinct coefficients.
TINY_SHARE = 0.01
CLOSE_SHARE = 0.2
# A bound is lowered by this share if a delicate row holds a variable that is itself a cost.
DELICATE_MARGIN = 1e-5


@dataclass(frozen=True)
class Conditioned:
    """A relaxed model, whose objective is `scale` times the model's."""

    arrays: Arrays
    scale: float
    # The model's variables are these multiples of the relaxation's.
    units: Floats
    relative_margin: float

    def true_bound(self, bound: float) -> float:
        """Return the bound on the original model that a back end's bound on `arrays` proves."""
        return (bound * (1 - self.relative_margin) - BOUND_MARGIN) / self.scale


def condition(model: Arrays, magnitude: float) -> Conditioned:
    """Return the well-scaled relaxation of a model.

    `magnitude` is an estimate of the optimum. If it is far too low, costs that matter are cut and
    the bound is weak. If it is far too high, the tolerances hide small costs and the bound is
    coarse.
    """
    if not 0 < magnitude < np.inf:
        magnitude = float(model.cost[model.cost > 0].min()) if model.cost.any() else 1.0
    ordinary = LEAST_OPTIMUM <= magnitude <= LARGEST_OPTIMUM
    scale = 1.0 if ordinary else float(_power_of_two_below(2 * LEAST_OPTIMUM / magnitude))
    is_cost = np.isinf(model.upper)
    units = np.where(is_cost, _power_of_two_below(magnitude), 1.0)
    cost = scale * np.minimum(model.cost * units, MAX_RATIO * magnitude)

    matrix, row_upper, margin = model.matrix.copy(), model.row_upper.copy(), 0.0
    matrix.data *= units[matrix.indices]
    for row in _rows_to_rescale(matrix, model.row_lower, row_upper):
        terms = slice(matrix.indptr[row], matrix.indptr[row + 1])
        variables = matrix.indices[terms]
        matrix.data[terms], row_upper[row], delicate = _condition_row(
            matrix.data[terms], row_upper[row], all_integer=model.integer[variables].all()
        )
        if delicate and is_cost[variables].any():
            margin = DELICATE_MARGIN
    matrix.eliminate_zeros()
    relaxed = replace(model, cost=cost, matrix=matrix, row_upper=row_upper, offset=0.0)
    return Conditioned(relaxed, scale, units, margin)


def _rows_to_rescale(matrix: Any, lower: Floats, upper: Floats) -> Ints:
    """Return the rows `load ≤ capacity` whose numbers are not all small integers."""

    def needs_rescaling(numbers: Floats) -> Any:
        return (numbers != np.floor(numbers)) | (np.abs(numbers) > GRID)

    selected, lengths = needs_rescaling(upper), np.diff(matrix.indptr)
    selected[np.repeat(np.arange(len(upper)), lengths)[needs_rescaling(matrix.data)]] = True
    return np.flatnonzero(selected & np.isinf(lower) & (lengths > 0))


def _condition_row(
    coefficients: Floats, upper: float, all_integer: bool
) -> tuple[Floats, float, bool]:
    """Return a row's new coefficients, its new upper bound, and whether it is delicate."""
    capacity = max(-coefficients.min(), abs(upper)) or coefficients.max() / MAX_RATIO
    if all_integer:
        factor = _power_of_two_below(GRID / capacity)
        # A demand that is cut to twice the capacity still does not fit, so nothing is lost.
        lowered = np.floor(np.minimum(coefficients, 2 * capacity) * factor)
        return lowered, np.ceil(upper * factor), False
    factor = _power_of_two_below(ROW_SIZE / capacity)
    if not _is_delicate(coefficients / capacity):
        return coefficients * factor, upper * factor, False
    step = ROW_SIZE / COARSE_GRID
    lowered = np.floor(np.minimum(coefficients, MAX_RATIO * capacity) * factor / step) * step
    return lowered, np.ceil(upper * factor / step) * step, True


def _is_delicate(shares: Floats) -> bool:
    """Return whether a row's coefficients, as shares of its capacity, are tiny, close or huge."""
    sizes = np.unique(np.abs(shares))
    steps = np.diff(sizes) / sizes[1:]
    # Among thousands of ordinary coefficients, a few are tiny or close by chance.
    tiny = np.count_nonzero(sizes < RESOLUTION) > TINY_SHARE * len(sizes)
    close = np.count_nonzero((steps > SAME_VALUE) & (steps < RESOLUTION)) > CLOSE_SHARE * len(steps)
    return bool(tiny or close or sizes[-1] > MAX_RATIO)


def _power_of_two_below(number: float) -> float:
    """Return the largest power of two that is at most `number`."""
    return 2.0 ** math.floor(math.log2(number))
