"""A mixed-integer programme, built from arrays."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from flpbench.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Arrays:
    """A MIP in matrix form.

    Minimise cost · x subject to row_lower ≤ matrix x ≤ row_upper and lower ≤ x ≤ upper, where the
    variables marked in `integer` are integers. `matrix` is a SciPy CSR array.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Any
    row_lower: Floats
    row_upper: Floats
    # This constant is added to the objective of an exported model.
    offset: float = 0.0

    @property
    def num_inequalities(self) -> int:
        """Return the number of rows as Gurobi counts them: a range is two, an equation one."""
        sides = np.isfinite(self.row_lower).sum() + np.isfinite(self.row_upper).sum()
        return int(sides - (self.row_lower == self.row_upper).sum())


class Model:
    """A minimisation MIP under construction, built from blocks of variables and rows."""

    def __init__(self) -> None:
        self.num_variables = self.num_rows = 0
        self.offset = 0.0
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
        """Return the model so far, with its terms as one sparse matrix."""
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
            self.offset,
        )


SolutionT = TypeVar("SolutionT")


class Formulation(Model, ABC, Generic[SolutionT]):
    """A problem's model, which can turn a back end's values into a solution with its exact cost.

    No variable and no cost may be negative. A variable without an upper bound must itself stand for
    a cost, since `conditioning` scales it like one.
    """

    # This estimates the optimum, for scaling, and must not be far above it. 0 means unknown.
    magnitude = 0.0

    @abstractmethod
    def evaluate(self, values: Floats) -> tuple[SolutionT | None, float]:
        """Return the solution for these values and its exact cost, or None and infinity."""

    @abstractmethod
    def exclude(self, values: Floats) -> None:
        """Add rows that cut off these values, but no solution that is better than theirs."""

    def limit_sites(self, is_open: Ints, fewest: int, most: int) -> None:
        """Add a row on the number of open sites, if it can bind."""
        if fewest > 0 or most < len(is_open):
            self.add_terms(self.add_rows(1, fewest, most), is_open)

    def exclude_sites(self, is_open: Ints, fixed_costs: Floats, values: Floats) -> None:
        """Add a row that cuts off the set of sites that `values` opens.

        The row requires that another site opens, or that a site with a positive opening cost
        closes. `is_open` holds the indices of the sites' variables.
        """
        chosen = values[is_open] > 0.5
        paid = chosen & (fixed_costs > 0)
        row = self.add_rows(1, upper=paid.sum() - 1.0)
        self.add_terms(row, is_open[paid])
        self.add_terms(row, is_open[~chosen], -1.0)
