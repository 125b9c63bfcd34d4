"""Relaxes a model into one whose numbers a back end's tolerances can tell apart.

Each change lowers a cost or widens the feasible set, so a bound on the result is a bound on the
model. On ordinary data nothing changes but scales, by powers of two.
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
# The optimum is scaled into this range. The back ends' tolerances are absolute.
LEAST_OPTIMUM, LARGEST_OPTIMUM = 2.0**13, 2.0**20
# How far a back end's bound may be too high at that scale.
BOUND_MARGIN = 1e-6
# A row of whole variables gets whole coefficients up to this, so that a breach is at least 1.
GRID = 2.0**20
# Any other row is scaled to this capacity.
ROW_SIZE = 2.0**10
# Such a row is delicate if some coefficients are below this share of its capacity, or many differ
# by less than this share of themselves. HiGHS then errs, so the row is rounded to a coarse grid.
RESOLUTION, COARSE_GRID = 2.0**-20, 2.0**16
# Of a bound that rests on delicate rows, this share is not trusted.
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
        """What a back end's bound on `arrays` proves about the model."""
        return (bound * (1 - self.relative_margin) - BOUND_MARGIN) / self.scale


def condition(model: Arrays, magnitude: float) -> Conditioned:
    """`magnitude` is about the optimum. Far below it the bound is weak, and far above, coarse."""
    if not 0 < magnitude < np.inf:
        magnitude = float(model.cost[model.cost > 0].min()) if model.cost.any() else 1.0
    ordinary = LEAST_OPTIMUM <= magnitude <= LARGEST_OPTIMUM
    scale = 1.0 if ordinary else float(_power_of_two_below(2 * LEAST_OPTIMUM / magnitude))
    is_cost = np.isinf(model.upper)
    units = np.where(is_cost, _power_of_two_below(magnitude), 1.0)
    cost = scale * np.minimum(model.cost * units, MAX_RATIO * magnitude)

    matrix, row_upper, margin = model.matrix.copy(), model.row_upper.copy(), 0.0
    matrix.data *= units[matrix.indices]
    for row in _awkward_rows(matrix, model.row_lower, row_upper):
        terms = slice(matrix.indptr[row], matrix.indptr[row + 1])
        variables = matrix.indices[terms]
        matrix.data[terms], row_upper[row], delicate = _condition_row(
            matrix.data[terms], row_upper[row], whole=model.integer[variables].all()
        )
        if delicate and is_cost[variables].any():
            margin = DELICATE_MARGIN
    matrix.eliminate_zeros()
    relaxed = replace(model, cost=cost, matrix=matrix, row_upper=row_upper, offset=0.0)
    return Conditioned(relaxed, scale, units, margin)


def _awkward_rows(matrix: Any, lower: Floats, upper: Floats) -> Ints:
    """The rows `load ≤ capacity` whose numbers are not all small and whole."""

    def is_awkward(numbers: Floats) -> Any:
        return (numbers != np.floor(numbers)) | (np.abs(numbers) > GRID)

    awkward, lengths = is_awkward(upper), np.diff(matrix.indptr)
    awkward[np.repeat(np.arange(len(upper)), lengths)[is_awkward(matrix.data)]] = True
    return np.flatnonzero(awkward & np.isinf(lower) & (lengths > 0))


def _condition_row(coefficients: Floats, upper: float, whole: bool) -> tuple[Floats, float, bool]:
    """The row's new coefficients and upper bound, and whether it is delicate."""
    capacity = max(-coefficients.min(), abs(upper)) or coefficients.max() / MAX_RATIO
    if whole:
        factor = _power_of_two_below(GRID / capacity)
        # A customer that is too large for a site is so at twice its capacity too.
        lowered = np.floor(np.minimum(coefficients, 2 * capacity) * factor)
        return lowered, np.ceil(upper * factor), False
    factor = _power_of_two_below(ROW_SIZE / capacity)
    if not _is_delicate(coefficients / capacity):
        return coefficients * factor, upper * factor, False
    step = ROW_SIZE / COARSE_GRID
    lowered = np.floor(np.minimum(coefficients, MAX_RATIO * capacity) * factor / step) * step
    return lowered, np.ceil(upper * factor / step) * step, True


def _is_delicate(shares: Floats) -> bool:
    """Whether a row's coefficients, as shares of its capacity, are tiny, nearly equal or huge."""
    sizes = np.unique(np.abs(shares))
    steps = np.diff(sizes) / sizes[1:]
    # Among thousands of ordinary coefficients, a few are tiny or close by chance.
    tiny = np.count_nonzero(sizes < RESOLUTION) > 0.01 * len(sizes)
    close = np.count_nonzero((steps > SAME_VALUE) & (steps < RESOLUTION)) > 0.2 * len(steps)
    return bool(tiny or close or sizes[-1] > MAX_RATIO)


def _power_of_two_below(number: float) -> float:
    return 2.0 ** math.floor(math.log2(number))
