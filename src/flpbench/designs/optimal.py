"""D-optimal designs: the points, among candidates, that maximise det(XᵀX) for a model's matrix X.

Each point in turn is taken out, and the candidate x with the largest variance xᵀ(XᵀX)⁻¹x is put
in, until a pass changes nothing. The inverse and the variances follow by rank-one updates. pydoe's
exchange algorithms recompute determinants, and take minutes where this takes a second.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.designs.factors import Categorical, Factor, Numeric
from flpbench.designs.linear_model import (
    MAX_COLUMNS,
    Kind,
    groups_of,
    model_matrix,
    num_coefficients,
)

NUM_CANDIDATES = 4000
MAX_PASSES = 8
NUM_STARTS = 3
# This much prior information keeps XᵀX invertible while the design is still too small.
RIDGE = 1e-3
# Variances are compared to so many digits, so that every processor breaks ties alike.
DIGITS = 7


def optimal_points(factors: Sequence[Factor], kind: Kind, count: int) -> list[dict[str, Any]]:
    """Return `count` settings, among which some may be repeated."""
    if (width := num_coefficients(factors, kind)) > MAX_COLUMNS:
        raise InputError(f"factors: their model has {width:,} coefficients; screen them first")
    shape = tuple((isinstance(each, Numeric), len(each.levels)) for each in factors)
    levels = [each.levels for each in factors]
    return [
        {each.name: own[at] for each, own, at in zip(factors, levels, row, strict=True)}
        for row in _optimal_levels(shape, kind, count)
    ]


@lru_cache(maxsize=64)
def _optimal_levels(shape: tuple[tuple[bool, int], ...], kind: Kind, count: int) -> list[list[int]]:
    """Return the points as positions among each factor's levels."""
    rng, sizes = np.random.default_rng(0), [size for _, size in shape]
    factors: list[Factor] = [
        Numeric(str(at), 0, size - 1, integer=True)
        if is_range
        else Categorical(str(at), (*range(size),))
        for at, (is_range, size) in enumerate(shape)
    ]
    num_candidates = max(NUM_CANDIDATES, 4 * count)
    if math.prod(sizes) <= num_candidates:
        candidates = np.array(list(product(*map(range, sizes))))
    else:
        candidates = np.column_stack([_draw(each, num_candidates, rng) for each in factors])
    table = pd.DataFrame(candidates, columns=[each.name for each in factors])
    rows = model_matrix(table, groups_of(factors, kind))
    designs = [_exchange(rows, rng.integers(len(rows), size=count)) for _ in range(NUM_STARTS)]
    best = max(designs, key=lambda each: round(np.linalg.slogdet(_information(rows[each]))[1], 5))
    return list(candidates[best].tolist())


def _draw(factor: Factor, count: int, rng: np.random.Generator) -> Any:
    """Return random positions among the levels. A good design has a range mostly at its ends."""
    has_middle = isinstance(factor, Numeric) and len(factor.levels) == 3
    return rng.choice(len(factor.levels), count, p=[0.4, 0.2, 0.4] if has_middle else None)


def _exchange(rows: Floats, chosen: Any) -> Any:
    """Return the chosen candidates' positions after exchanges that raise the determinant."""
    for _ in range(MAX_PASSES):
        before, inverse = chosen.copy(), np.linalg.inv(_information(rows[chosen])).astype(float)
        variances = np.einsum("ij,ij->i", rows @ inverse, rows)
        for at in range(len(chosen)):
            _update(rows, inverse, variances, chosen[at], sign=-1)
            chosen[at] = np.argmax(np.round(variances / variances.max(), DIGITS))
            _update(rows, inverse, variances, chosen[at], sign=1)
        if np.array_equal(before, chosen):
            break
    return chosen


def _update(rows: Floats, inverse: Floats, variances: Floats, candidate: int, sign: int) -> None:
    """Add a candidate to the design, or with `sign` −1 remove it (Sherman–Morrison)."""
    direction = inverse @ rows[candidate]
    scale = sign / (1 + sign * float(rows[candidate] @ direction))
    inverse -= scale * np.outer(direction, direction)
    variances -= scale * np.square(rows @ direction)


def _information(rows: Floats) -> Floats:
    return rows.T @ rows + RIDGE * np.eye(rows.shape[1])
