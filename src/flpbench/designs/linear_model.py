"""The factorial model behind an ANOVA."""

import math
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.designs.coding import Factor, find_centre_points, interaction

MAX_COLUMNS = 2000
MAX_SETTINGS = 100_000


@dataclass(frozen=True)
class Term:
    """A main effect or an interaction, and its columns in the model's matrix."""

    name: str
    # Empty for the blocks and for the curvature.
    factors: tuple[Factor, ...]
    columns: slice

    @property
    def df(self) -> int:
        return int(self.columns.stop - self.columns.start)


@dataclass
class FactorialModel:
    """The terms that the data can tell apart; `notes` names the others."""

    factors: list[Factor]
    terms: list[Term]
    matrix: Floats
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, data: pd.DataFrame, names: list[str], block: str | None, order: int
    ) -> "FactorialModel":
        """Code the block, the factors and their interactions up to `order`."""
        centred, at_centre = find_centre_points(data, names)
        factors = [
            Factor.of(data[name][~at_centre] if name in centred else data[name]) for name in names
        ]
        notes = [
            f"{each.name} has one level only and is left out."
            for each in factors
            if len(each.levels) < 2
        ]
        model = cls(
            [each for each in factors if len(each.levels) > 1], [], np.ones((len(data), 1)), notes
        )
        if not model.factors:
            raise InputError("no factor has more than one level")
        blocks = Factor.of(data[block]) if block else None
        _require_size(model.factors, blocks, order)

        if blocks is not None and len(blocks.levels) > 1:
            model._add(blocks.name, (), blocks.code(data[blocks.name]))
        codes = {each: each.code(data[each.name]) for each in model.factors}
        for size in range(1, order + 1):
            for group in combinations(model.factors, size):
                model._add(
                    ":".join(each.name for each in group),
                    group,
                    interaction([codes[each] for each in group]),
                )
        if at_centre.any():
            model._add("curvature", (), at_centre[:, None].astype(float))
        return model

    def rows_for(self, settings: pd.DataFrame) -> Floats:
        """Model rows for these settings, averaged over blocks and over factors that they omit."""
        rows = np.zeros((len(settings), self.matrix.shape[1]))
        rows[:, 0] = 1.0
        for term in self.terms:
            if term.factors and all(each.name in settings for each in term.factors):
                rows[:, term.columns] = interaction(
                    [each.code(settings[each.name]) for each in term.factors]
                )
        return rows

    def settings(self, factors: list[Factor] | None = None) -> pd.DataFrame:
        """Every combination of the levels."""
        chosen = factors or self.factors
        if math.prod(len(each.levels) for each in chosen) > MAX_SETTINGS:
            raise InputError(f"the factors have more than {MAX_SETTINGS:,} combinations of levels")
        return pd.DataFrame(
            product(*(each.levels for each in chosen)), columns=[each.name for each in chosen]
        )

    def _add(self, name: str, factors: tuple[Factor, ...], columns: Floats) -> None:
        """Add a term if the data can tell it from those before it."""
        weights: Any = np.linalg.solve(self.matrix.T @ self.matrix, self.matrix.T @ columns)
        rank = np.linalg.matrix_rank(columns - self.matrix @ weights, tol=1e-7)
        if rank == columns.shape[1]:
            width = self.matrix.shape[1]
            self.terms.append(Term(name, factors, slice(width, width + columns.shape[1])))
            self.matrix = np.hstack([self.matrix, columns])
        elif rank > 0:
            self.notes.append(
                f"{name} is left out: it is partly aliased, as "
                "some of its combinations have no rows."
            )
        else:
            partners = [
                term.name for term in self.terms if np.abs(weights[term.columns]).max() > 1e-7
            ]
            self.notes.append(
                f"{name} is aliased with {', '.join(partners) or 'the mean'} and is left out."
            )


def _require_size(factors: list[Factor], blocks: Factor | None, order: int) -> None:
    """Refuse a model with too many columns, before it is built."""
    # The coefficients of this polynomial count the columns of each order.
    counts = np.array([1.0])
    for factor in factors:
        counts = np.convolve(counts, [1, len(factor.levels) - 1])
    if (width := counts[: order + 1].sum() + (len(blocks.levels) if blocks else 0)) > MAX_COLUMNS:
        widest = max([*factors, *filter(None, [blocks])], key=lambda each: len(each.levels))
        raise InputError(
            f"the model would have {width:,.0f} columns, above the limit of {MAX_COLUMNS:,}; "
            f"lower the order, or leave out {widest.name!r} with its {len(widest.levels):,} levels"
        )
