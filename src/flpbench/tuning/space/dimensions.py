"""Maps the values of one parameter to positions from 0 to 1, and back."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbench.core.plain_json import storable
from flpbench.io.plain import plain
from flpbench.tuning.space.values import is_number, is_same, number_in, readings, shown

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# A real is rounded to the fewest digits that leave this many values in its range.
MIN_REAL_VALUES = 1000
_MIN_DIGITS, _MAX_DIGITS = 3, 15
# Higher powers of ten are not exact as floats, so that scaling by them leaves noise.
_MAX_EXACT_POWER = 22
_POWERS = np.array([float(10**power) for power in range(_MAX_EXACT_POWER + 1)])


class Dimension(ABC):
    """One parameter of a space.

    Attributes
    ----------
    name
        The parameter's name.
    is_ordered
        Whether values at close positions are alike.
    num_values
        The number of values, or None for a real.
    """

    name: str
    is_ordered: bool
    num_values: int | None

    @abstractmethod
    def snapped(self, positions: Floats) -> Floats:
        """Return the positions moved to those of allowed values."""

    @abstractmethod
    def numbers(self, positions: Floats) -> Floats:
        """Return the value at each position as a float, or NaN where it is no number."""

    @abstractmethod
    def value(self, position: float) -> Any:
        """Return the plain Python value at a position."""

    @abstractmethod
    def position(self, value: Any) -> float | None:
        """Return the snapped position of a value, or None if it is outside the range or list."""

    @abstractmethod
    def describe(self) -> str:
        """Return the values in words."""

    @abstractmethod
    def as_data(self) -> dict[str, Any]:
        """Return all that defines the dimension, as plain JSON."""

    def keeping(self, values: Iterable[Any]) -> "Dimension":
        """Return a dimension that does not round these values."""
        return self


class Choices(Dimension):
    """A list of distinct values, each in the middle of an equal share of the positions.

    `spellings` are the choices as an irace file has them, which is what its conditions compare.
    """

    def __init__(
        self,
        name: str,
        choices: Sequence[Any],
        is_ordered: bool = False,
        spellings: Sequence[str] | None = None,
    ) -> None:
        self.name, self.is_ordered, self.num_values = name, is_ordered, len(choices)
        self.choices, self.spellings = list(choices), spellings
        # A program's choices stay text, but a range in a rule still means the numbers they spell.
        numbers = [
            number_in(each) if spellings and isinstance(each, str) else each for each in choices
        ]
        self.numbers_of_choices: Floats = np.array(
            [each if is_number(each) else np.nan for each in numbers], float
        )

    def indices(self, positions: Floats) -> NDArray[np.intp]:
        """Return the index of the choice that owns each position."""
        count = len(self.choices)
        return np.clip(np.asarray(positions) * count, 0, count - 1).astype(np.intp)

    def snapped(self, positions: Floats) -> Floats:
        return (self.indices(positions) + 0.5) / len(self.choices)

    def numbers(self, positions: Floats) -> Floats:
        return self.numbers_of_choices[self.indices(positions)]

    def value(self, position: float) -> Any:
        return deepcopy(self.choices[self.indices(np.array([position]))[0]])

    def position(self, value: Any) -> float | None:
        value = plain(value)
        matches = [is_same(value, each) for each in self.choices]
        if self.spellings and value is not None and not any(matches):
            # A program's default of 5 is the choice that its irace file spells "5".
            matches = [
                any(is_same(value, each) for each in readings(text)) for text in self.spellings
            ]
        return (matches.index(True) + 0.5) / len(matches) if any(matches) else None

    def describe(self) -> str:
        listed = ", ".join(map(shown, self.choices))
        return f"one of {listed}" if len(self.choices) > 1 else f"only {listed}"

    def as_data(self) -> dict[str, Any]:
        spellings = {"spellings": list(self.spellings)} if self.spellings else {}
        return {"choices": storable(self.choices), "ordered": self.is_ordered, **spellings}


class Interval(Dimension):
    """Numbers from `low` to `high`, both included, on a linear or a log scale."""

    is_ordered = True
    _kind: str

    def __init__(self, name: str, low: float, high: float, log: bool, end: float) -> None:
        """Lay the scale so that `low` is at position 0 and `end` at position 1."""
        self.name, self.low, self.high, self.log = name, low, high, log
        self._length = math.log(end) - math.log(low) if log else end - low

    def snapped(self, positions: Floats) -> Floats:
        return self._positions(self.numbers(positions))

    def describe(self) -> str:
        scale = ", on a log scale" if self.log else ""
        return f"{self._kind} from {shown(self.low)} to {shown(self.high)}{scale}"

    def as_data(self) -> dict[str, Any]:
        return {"kind": self._kind, "low": self.low, "high": self.high, "log": self.log}

    def _holds(self, value: Any) -> bool:
        """Return whether a value is a number within the bounds."""
        return is_number(value) and bool(self.low <= value <= self.high)

    def _positions(self, numbers: Floats) -> Floats:
        """Return the positions at which allowed values sit."""
        return self._scaled(numbers)

    def _scaled(self, numbers: Floats) -> Floats:
        """Return where numbers lie on the scale."""
        offsets = np.log(numbers) - math.log(self.low) if self.log else numbers - self.low
        return np.clip(offsets / self._length, 0, 1)

    def _unscaled(self, positions: Floats) -> Floats:
        """Return the unrounded numbers at positions of the scale."""
        offsets: Floats = np.clip(positions, 0, 1) * self._length
        return np.exp(math.log(self.low) + offsets) if self.log else self.low + offsets


class WholeNumbers(Interval):
    """Whole numbers. As in irace, the number k owns the part of the scale from k to k + 1."""

    _kind = "whole numbers"

    def __init__(self, name: str, low: int, high: int, log: bool = False) -> None:
        super().__init__(name, low, high, log, end=high + 1)
        self.num_values = high - low + 1

    def numbers(self, positions: Floats) -> Floats:
        return np.clip(np.floor(self._unscaled(positions)), float(self.low), float(self.high))

    def value(self, position: float) -> int:
        return int(self.numbers(np.array([position]))[0])

    def position(self, value: Any) -> float | None:
        if not self._holds(value := plain(value)) or value != int(value):
            return None
        return float(self._positions(np.array([value], float))[0])

    def _positions(self, numbers: Floats) -> Floats:
        return (self._scaled(numbers) + self._scaled(numbers + 1)) / 2


class Reals(Interval):
    """Real numbers, rounded so that people can read and cite them.

    They are rounded to `decimals` places if that is given. Otherwise the range decides on the
    places or, on a log scale, on the significant digits. The bounds and the `kept` values are
    allowed as they are, and own the positions that are nearer to them than to a rounded value.
    """

    _kind = "numbers"
    num_values = None

    def __init__(
        self,
        name: str,
        low: float,
        high: float,
        log: bool = False,
        decimals: int | None = None,
        kept: Iterable[Any] = (),
    ) -> None:
        super().__init__(name, float(low), float(high), log, end=float(high))
        self._decimals = _decimals_for(low, high) if decimals is None and not log else decimals
        self._digits = _digits_for(low, high) if self._decimals is None else 0
        self._kept = sorted({self.low, self.high, *map(float, filter(self._holds, kept))})
        self._kept_positions = self._scaled(np.array(self._kept))

    def keeping(self, values: Iterable[Any]) -> "Reals":
        kept = [*self._kept, *values]
        return Reals(self.name, self.low, self.high, self.log, self._decimals, kept)

    def numbers(self, positions: Floats) -> Floats:
        positions = np.clip(positions, 0, 1)
        numbers = np.clip(self._rounded(self._unscaled(positions)), self.low, self.high)
        distances = np.abs(self._scaled(numbers) - positions)
        for kept, position in zip(self._kept, self._kept_positions, strict=True):
            distance = np.abs(position - positions)
            numbers = np.where(distance <= distances, kept, numbers)
            distances = np.minimum(distance, distances)
        # Adding zero turns -0.0 into 0.0.
        return numbers + 0.0

    def value(self, position: float) -> float:
        return float(self.numbers(np.array([position]))[0])

    def position(self, value: Any) -> float | None:
        if not self._holds(value := plain(value)):
            return None
        return float(self.snapped(self._scaled(np.array([value], float)))[0])

    def as_data(self) -> dict[str, Any]:
        rounding = {"decimals": self._decimals, "digits": self._digits, "kept": list(self._kept)}
        return super().as_data() | rounding

    def _rounded(self, numbers: Floats) -> Floats:
        """Return the floats that are nearest to the numbers' short decimal forms."""
        if self._decimals is None:
            places = self._digits - 1 - np.floor(np.log10(numbers))
        else:
            places = np.full(np.shape(numbers), float(self._decimals))
        if (np.abs(places) > _MAX_EXACT_POWER).any():
            pairs = zip(np.ravel(numbers).tolist(), np.ravel(places).tolist(), strict=True)
            return np.array([round(each, int(n)) for each, n in pairs]).reshape(np.shape(numbers))
        scale = _POWERS[np.abs(places).astype(np.intp)]
        fine, coarse = np.rint(numbers * scale) / scale, np.rint(numbers / scale) * scale
        return np.asarray(np.where(places >= 0, fine, coarse))


def _decimals_for(low: float, high: float) -> int:
    """Return the fewest decimal places that leave enough values in a range."""
    # The margin keeps the noise in a width such as 0.3 - 0.2 from costing a digit.
    needed = math.ceil(math.log10(MIN_REAL_VALUES) - math.log10(high - low) - 1e-6)
    return min(needed, _MAX_DIGITS - 1 - math.floor(math.log10(max(abs(low), abs(high)))))


def _digits_for(low: float, high: float) -> int:
    """Return the fewest significant digits that leave enough values in a positive range."""

    def rank(number: float) -> float:
        """Return how many numbers with one significant digit lie between 1 and this one."""
        mantissa, exponent = f"{number:.16e}".split("e")
        return 9 * int(exponent) + float(mantissa) - 1

    count = rank(high) - rank(low)
    enough = (
        n for n in range(_MIN_DIGITS, _MAX_DIGITS) if count * 10 ** (n - 1) >= MIN_REAL_VALUES
    )
    return next(enough, _MAX_DIGITS)
