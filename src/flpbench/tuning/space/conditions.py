"""Tests many points at once: for whether a parameter is active, or a setting forbidden."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from flpbench.core.plain_json import storable
from flpbench.tuning.space.dimensions import Choices, Dimension, Floats, Mask
from flpbench.tuning.space.values import shown


class Column(NamedTuple):
    """One parameter at many points: its positions, and where it is active."""

    dimension: Dimension
    positions: Floats
    active: Mask


Columns = Mapping[str, Column]


class Condition(Protocol):
    """A statement about parameters."""

    @property
    def names(self) -> tuple[str, ...]:
        """Return the parameters that the statement is about."""

    def holds(self, columns: Columns) -> Mask:
        """Return whether the statement is true at each point. Where it is unknown, it is not."""

    def describe(self) -> str:
        """Return the statement in words."""

    def as_data(self) -> Any:
        """Return all that defines the statement, as plain JSON."""


@dataclass(frozen=True)
class OneOf:
    """States that a parameter is active and has one of these values."""

    name: str
    values: tuple[Any, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def holds(self, columns: Columns) -> Mask:
        dimension, positions, active = columns[self.name]
        if not isinstance(dimension, Choices):
            return active & np.isin(dimension.numbers(positions), self.values)
        wanted = [each for each in map(dimension.position, self.values) if each is not None]
        return active & np.isin(dimension.indices(positions), dimension.indices(np.array(wanted)))

    def describe(self) -> str:
        *others, last = map(shown, self.values)
        return f"{self.name} is {', '.join(others)}{' or ' if others else ''}{last}"

    def as_data(self) -> Any:
        return {"name": self.name, "values": storable(self.values)}


@dataclass(frozen=True)
class Between:
    """States that a parameter is active and lies from `low` to `high`, both included."""

    name: str
    low: float = -math.inf
    high: float = math.inf

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def holds(self, columns: Columns) -> Mask:
        dimension, positions, active = columns[self.name]
        numbers = dimension.numbers(positions)
        return active & (self.low <= numbers) & (numbers <= self.high)

    def describe(self) -> str:
        if self.low == -math.inf:
            return f"{self.name} is at most {shown(self.high)}"
        if self.high == math.inf:
            return f"{self.name} is at least {shown(self.low)}"
        return f"{self.name} is from {shown(self.low)} to {shown(self.high)}"

    def as_data(self) -> Any:
        return storable({"name": self.name, "low": self.low, "high": self.high})


@dataclass(frozen=True)
class AllOf:
    """States that each of one or more statements holds."""

    parts: tuple[Condition, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts for name in part.names))

    def holds(self, columns: Columns) -> Mask:
        return np.asarray(np.all([part.holds(columns) for part in self.parts], axis=0))

    def describe(self) -> str:
        return " and ".join(part.describe() for part in self.parts)

    def as_data(self) -> Any:
        return {"all": [part.as_data() for part in self.parts]}
