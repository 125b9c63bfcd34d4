"""Relaxes a model into one whose numbers a back end's tolerances can tell apart.

Each change lowers a cost or widens the feasible set, so a bound on the result is a bound on the
model. On ordinary data nothing changes but scales, by powers of two.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flpbench.backends.model import Arrays
from flpbench.core.arrays import Floats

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


@dataclass(frozen=True)
class Conditioned:
    """A relaxed model, whose objective is `scale` times the model's."""

    arrays: Arrays
    scale: float
    # The model's variables are these multiples of the relaxation's.
    units: Floats

    def true_bound(self, bound: float) -> float:
        """What a back end's bound on `arrays` proves about the model."""
        return (bound - BOUND_MARGIN) / self.scale


def condition(model: Arrays, magnitude: float) -> Conditioned:
    """`magnitude` is about the optimum. Far below it the bound is weak, and far above, coarse."""
    if not 0 < magnitude < np.inf:
        magnitude = float(model.cost[model.cost > 0].min()) if model.cost.any() else 1.0
    ordinary = LEAST_OPTIMUM <= magnitude <= LARGEST_OPTIMUM
    scale = 1.0 if ordinary else float(_power_of_two_below(2 * LEAST_OPTIMUM / magnitude))
    units = np.where(np.isinf(model.upper), _power_of_two_below(magnitude), 1.0)
    matrix = model.matrix.copy()
    matrix.data *= units[matrix.indices]
    cost = scale * np.minimum(model.cost * units, MAX_RATIO * magnitude)
    rescaled = replace(model, cost=cost, matrix=matrix, offset=0.0)
    return Conditioned(_condition_rows(rescaled), scale, units)


def _condition_rows(model: Arrays) -> Arrays:
    """Rewrite each row `load ≤ capacity` whose numbers are not small and whole."""
    matrix, num_rows = model.matrix, len(model.row_upper)
    row_of = np.repeat(np.arange(num_rows), np.diff(matrix.indptr))

    def largest_by_row(values: Any) -> Floats:
        largest = np.zeros(num_rows)
        np.maximum.at(largest, row_of, np.asarray(values, dtype=float))
        return largest

    upper = np.where(np.isfinite(model.row_upper), model.row_upper, 0.0)
    awkward = largest_by_row(_is_awkward(matrix.data)).astype(bool) | _is_awkward(upper)
    chosen = awkward & np.isinf(model.row_lower)
    if not chosen.any():
        return model

    capacity = np.maximum(largest_by_row(-matrix.data), np.abs(upper))
    capacity = np.where(capacity > 0, capacity, largest_by_row(matrix.data) / MAX_RATIO)
    whole = largest_by_row(~model.integer[matrix.indices]) == 0
    factor = _power_of_two_below(np.where(whole, GRID, ROW_SIZE) / np.where(chosen, capacity, 1))
    # A whole variable that would overfill the row does so at twice the capacity too.
    ceiling = np.where(whole, 2.0, MAX_RATIO) * capacity
    scaled = np.minimum(matrix.data, ceiling[row_of]) * factor[row_of]
    scaled = np.where(whole[row_of], np.floor(scaled), scaled)
    matrix.data = np.where(chosen[row_of], scaled, matrix.data)
    matrix.eliminate_zeros()
    scaled_upper = np.where(whole, np.ceil(model.row_upper * factor), model.row_upper * factor)
    return replace(model, row_upper=np.where(chosen, scaled_upper, model.row_upper))


def _is_awkward(numbers: Floats) -> Any:
    return (numbers % 1 != 0) | (np.abs(numbers) > GRID)


def _power_of_two_below(numbers: Any) -> Any:
    return 2.0 ** np.floor(np.log2(numbers))
