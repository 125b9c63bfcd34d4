"""Turns factors into the columns of a linear model. No name is ever parsed as a formula."""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Bools, Floats
from flpbench.designs.levels import natural_order, scale_of


@dataclass(frozen=True)
class Factor:
    """Coded so that its levels sum to zero. With two levels, low is -1 and high is +1."""

    name: str
    levels: tuple[Any, ...]

    @classmethod
    def of(cls, values: pd.Series) -> "Factor":
        return cls(str(values.name), tuple(natural_order(values.unique().tolist())))

    def code(self, values: pd.Series) -> Floats:
        """A value that is no level, such as a centre point, is coded 0."""
        count = len(self.levels)
        contrasts = np.vstack([-np.ones(count - 1), np.eye(count - 1), np.zeros(count - 1)])
        return np.asarray(contrasts[pd.Index(self.levels).get_indexer(values)])


def interaction(codes: list[Floats]) -> Floats:
    return reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(a), -1), codes)


def find_centre_points(data: pd.DataFrame, factors: list[str]) -> tuple[list[str], Bools]:
    """The two-level factors that also have a centre, and the rows where all are at it."""
    centred = {}
    for name in factors:
        if pd.api.types.is_numeric_dtype(data[name]) and len(levels := np.unique(data[name])) == 3:
            # A whole-number factor may have had its centre rounded.
            slack = 0.5 if (levels % 1 == 0).all() else 1e-9 * np.ptp(levels)
            if abs(levels[1] - (levels[0] + levels[2]) / 2) <= slack:
                centred[name] = (data[name] == levels[1]).to_numpy()
        elif len(words := data[name].unique().tolist()) == 3 and scale_of(words):
            centred[name] = (data[name] == natural_order(words)[1]).to_numpy()
    masks = list(centred.values())
    if len(masks) >= 2 and all(np.array_equal(mask, masks[0]) for mask in masks):
        return list(centred), masks[0]
    return [], np.zeros(len(data), dtype=bool)
