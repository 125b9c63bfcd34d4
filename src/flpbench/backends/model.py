"""A mixed-integer programme, built from arrays."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbench.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Arrays:
    """Minimise cost · x subject to row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Any
    row_lower: Floats
    row_upper: Floats


class Model:
    """Collects blocks of variables and rows. The objective is minimised."""

    def __init__(self) -> None:
        self.num_variables = self.num_rows = 0
        self._variables: list[list[Any]] = []
        self._rows: list[list[Any]] = []
        self._entries: list[list[Any]] = []

    def add_variables(
        self, cost: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = 1.0, integer: bool = False
    ) -> Ints:
        """Add one variable for each cost, and return their indices in the same shape."""
        block = np.broadcast_arrays(cost, lower, upper, integer)
        self._variables.append([part.ravel() for part in block])
        self.num_variables += block[0].size
        indices = np.arange(self.num_variables - block[0].size, self.num_variables)
        return indices.reshape(block[0].shape)

    def add_rows(
        self, count: int, lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Ints:
        """Add empty rows, and return their indices."""
        self._rows.append([np.broadcast_to(side, count) for side in (lower, upper)])
        self.num_rows += count
        return np.arange(self.num_rows - count, self.num_rows)

    def add_terms(
        self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0
    ) -> None:
        """Add coefficient × variable to each row. The three arguments broadcast."""
        block = np.broadcast_arrays(rows, variables, coefficients)
        self._entries.append([part.ravel() for part in block])

    def require_at_most(self, smaller: Ints, larger: Ints) -> None:
        """Add the row `smaller[k]` ≤ `larger[k]` for each pair of variables."""
        rows = self.add_rows(len(smaller), upper=0.0)
        self.add_terms(rows, smaller)
        self.add_terms(rows, larger, -1.0)

    def arrays(self) -> Arrays:
        from scipy.sparse import csr_array

        cost, lower, upper, integer = map(np.concatenate, zip(*self._variables, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (self.num_rows, self.num_variables)
        matrix = csr_array((values.astype(float), (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return Arrays(
            cost.astype(float),
            lower.astype(float),
            upper.astype(float),
            integer,
            matrix,
            row_lower.astype(float),
            row_upper.astype(float),
        )
