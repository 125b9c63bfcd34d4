"""Factors, and how their values are coded as the columns of a linear model."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Bools, Floats
from flpbench.designs.levels import natural_order, scale_of

# A value is rounded to about one part in this many of its range, so that people can cite it.
RESOLUTION = 1000


@dataclass(frozen=True)
class Categorical:
    """A factor with levels, coded to sum to zero. With two levels, low is −1 and high is +1."""

    name: str
    levels: tuple[Any, ...]

    @classmethod
    def of(cls, values: pd.Series) -> "Categorical":
        """Return the factor whose levels are a column's values, in their natural order."""
        return cls(str(values.name), tuple(natural_order(values.unique().tolist())))

    @property
    def num_columns(self) -> int:
        return len(self.levels) - 1

    @cached_property
    def contrasts(self) -> Floats:
        """Return a row for each level, and a last row of zeros."""
        count = self.num_columns
        return np.vstack([-np.ones(count), np.eye(count), np.zeros(count)])

    def code(self, values: Any) -> Floats:
        """Return a row of contrasts for each value. One that is no level, as a centre, gets 0."""
        return np.asarray(self.contrasts[pd.Index(self.levels).get_indexer(values)])


@dataclass(frozen=True)
class Numeric:
    """A factor with a range, coded from −1 at `low` to +1 at `high`, evenly or on a log scale."""

    name: str
    low: float
    high: float
    log: bool = False
    integer: bool = False
    num_columns = 1

    @cached_property
    def levels(self) -> tuple[Any, ...]:
        """Return the low end, the centre and the high end, without repeats."""
        return tuple(dict.fromkeys(self.value(coded) for coded in (-1, 0, 1)))

    def code(self, values: Any) -> Floats:
        """Return the coded values as a column."""
        low, high = self._scaled([self.low, self.high])
        return np.asarray((2 * self._scaled(values)[:, None] - low - high) / (high - low))

    def exact_value(self, coded: Any) -> Any:
        """Return the values that coded ones stand for, also outside the range."""
        low, high = self._scaled([self.low, self.high])
        scaled = (low + high + np.asarray(coded) * (high - low)) / 2
        with np.errstate(over="ignore"):
            return np.exp(scaled) if self.log else scaled

    def value(self, coded: float) -> int | float:
        """Return a value that a solver can take: within the range, and with few digits."""
        exact = self.low if coded <= -1 else self.high if coded >= 1 else self.exact_value(coded)
        if self.integer:
            return math.floor(float(exact) + 0.5 + 1e-9)
        if abs(coded) >= 1:
            return float(exact)
        span = exact * math.log(self.high / self.low) if self.log else self.high - self.low
        rounded = round(float(exact), math.ceil(-math.log10(span / RESOLUTION) - 1e-9))
        return float(min(max(rounded, self.low), self.high)) + 0.0

    def _scaled(self, values: Any) -> Floats:
        numbers = np.asarray(values, dtype=float)
        return np.log(numbers) if self.log else numbers


Factor = Categorical | Numeric


def as_level(value: Any) -> Any:
    """Return a parameter's value as tables hold it: a number as it is, and all else as text."""
    return value if type(value) in (int, float) else str(value)


def level_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) and math.isfinite(value) else str(value)


def describe_setting(setting: dict[str, Any]) -> str:
    return ", ".join(f"{name}={level_text(value)}" for name, value in setting.items())


def describe_factor(factor: Factor) -> str:
    """Return a factor's range or its levels in words."""
    if isinstance(factor, Numeric):
        return f"{factor.low:.10g} to {factor.high:.10g}{' (log)' * factor.log}"
    return ", ".join(map(level_text, factor.levels))


def numeric_where_possible(data: pd.DataFrame, names: list[str]) -> list[Factor]:
    """Return a table's factors: numbers as the range that they span, and text as levels."""
    factors: list[Factor] = []
    for name in names:
        column = data[name]
        if column.dtype.kind in "iuf" and column.nunique() > 1:
            factors.append(Numeric(name, float(column.min()), float(column.max())))
        else:
            factors.append(Categorical.of(column))
    return factors


def find_centre(data: pd.DataFrame, factors: list[str]) -> dict[str, Any]:
    """Return the centre of a table's two-level factors, if some rows have all of them there."""
    centre = {}
    for name in factors:
        if pd.api.types.is_numeric_dtype(data[name]) and len(levels := np.unique(data[name])) == 3:
            # A whole-number factor may have had its centre rounded.
            slack = 0.5 if (levels % 1 == 0).all() else 1e-9 * np.ptp(levels)
            if abs(levels[1] - (levels[0] + levels[2]) / 2) <= slack:
                centre[name] = levels[1].item()
        elif len(words := data[name].unique().tolist()) == 3 and scale_of(words):
            centre[name] = natural_order(words)[1]
    masks = [(data[name] == value).to_numpy() for name, value in centre.items()]
    is_shared = len(masks) >= 2 and all(np.array_equal(mask, masks[0]) for mask in masks)
    return centre if is_shared else {}


def is_at(data: pd.DataFrame, setting: dict[str, Any]) -> Bools:
    """Return which rows have all the values of a setting. None has an empty one."""
    found = np.full(len(data), bool(setting) and all(name in data for name in setting))
    for name in setting.keys() & set(data):
        found &= (data[name] == setting[name]).to_numpy()
    return found
