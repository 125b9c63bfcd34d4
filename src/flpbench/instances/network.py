"""Holds the ids and coordinates of facilities and customers, and the forced decisions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flpbench.core.arrays import Bools, Floats, Id, Ints, frozen, identifiers
from flpbench.core.errors import InputError, InvalidSolution


@dataclass(frozen=True, eq=False)
class Network:
    """The facilities and customers of an instance, apart from all costs.

    Arrays refer to them by position, and solutions in plain data refer to them by id.
    """

    facility_ids: tuple[Id, ...]
    customer_ids: tuple[Id, ...]
    forced_open: Bools
    forced_closed: Bools
    # Each point is (x, y), or (longitude, latitude) if `geographic` is set.
    facility_points: Floats | None = None
    customer_points: Floats | None = None
    geographic: bool = False

    @classmethod
    def of(
        cls,
        num_facilities: int,
        num_customers: int,
        *,
        facility_ids: Sequence[Id] | None = None,
        customer_ids: Sequence[Id] | None = None,
        forced_open: Iterable[int] = (),
        forced_closed: Iterable[int] = (),
        facility_points: ArrayLike | None = None,
        customer_points: ArrayLike | None = None,
        geographic: bool = False,
    ) -> "Network":
        """Return a network after checking its parts. Forced facilities are given by position.

        Ids default to the positions, counted from 0.
        """
        ids = identifiers("facility ids", facility_ids, num_facilities)
        opened = _mask("forced_open", forced_open, num_facilities)
        closed = _mask("forced_closed", forced_closed, num_facilities)
        if (both := opened & closed).any():
            raise InputError(f"facility {ids[both.argmax()]!r} is forced both open and closed")
        return cls(
            ids,
            identifiers("customer ids", customer_ids, num_customers),
            opened,
            closed,
            _points("facility points", facility_points, num_facilities),
            _points("customer points", customer_points, num_customers),
            geographic,
        )

    @property
    def num_facilities(self) -> int:
        """Return the number of candidate facilities."""
        return len(self.facility_ids)

    @property
    def num_customers(self) -> int:
        """Return the number of customers."""
        return len(self.customer_ids)

    def facilities_named(self, ids: Any, place: str) -> Ints:
        """Return the positions of these facility ids. `place` starts the error for a wrong id."""
        return _positions(ids, self._facility_positions, "facility", place)

    def customers_named(self, ids: Any, place: str) -> Ints:
        """Return the positions of these customer ids. `place` starts the error for a wrong id."""
        return _positions(ids, self._customer_positions, "customer", place)

    def check_open(self, facilities: Ints) -> Bools:
        """Return the positions of open facilities as a mask, after checking them.

        Raise `InvalidSolution` if one is out of range or repeated, or if a forced decision is
        broken.
        """
        if ((facilities < 0) | (facilities >= self.num_facilities)).any():
            raise InvalidSolution(f"an open facility is outside 0 to {self.num_facilities - 1}")
        times = np.bincount(facilities, minlength=self.num_facilities)
        for broken, rule in (
            (times > 1, "is listed as open twice"),
            (self.forced_open & (times == 0), "is forced open but closed"),
            (self.forced_closed & (times > 0), "is forced closed but open"),
        ):
            if broken.any():
                raise InvalidSolution(f"facility {self.facility_ids[broken.argmax()]!r} {rule}")
        return times > 0

    def describe(self) -> dict[str, Any]:
        """Return the sizes and, if there are coordinates, the ids and points that a map needs."""
        sizes = {"num_facilities": self.num_facilities, "num_customers": self.num_customers}
        if self.facility_points is None or self.customer_points is None:
            return sizes
        return sizes | {
            "facility_ids": self.facility_ids,
            "customer_ids": self.customer_ids,
            "facility_points": self.facility_points.tolist(),
            "customer_points": self.customer_points.tolist(),
            "geographic": self.geographic,
        }

    @cached_property
    def _facility_positions(self) -> dict[str, int]:
        return {str(name): position for position, name in enumerate(self.facility_ids)}

    @cached_property
    def _customer_positions(self) -> dict[str, int]:
        return {str(name): position for position, name in enumerate(self.customer_ids)}


class NoOpeningCosts(NamedTuple):
    """The messages for data that has no opening costs.

    `error` is raised if the model needs them. Otherwise `doubt`, if there is one, warns that an
    unused column may hold them.
    """

    error: str
    doubt: str | None = None


def as_positions(values: ArrayLike) -> Ints:
    """Return a solver's list of positions as an array. Refuse masks and fractions."""
    array = np.asarray(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InvalidSolution(
            f"expected a list of whole-number positions, not {array.dtype} values"
        )
    return array.astype(np.int64)


def _positions(ids: Any, known: dict[str, int], kind: str, place: str) -> Ints:
    """Return the positions of ids, which are compared as text with the keys of `known`."""
    if not isinstance(ids, list | tuple):
        raise InputError(f"{place}: expected a list of {kind} ids")
    try:
        return np.array([known[str(name)] for name in ids], dtype=np.int64)
    except KeyError as error:
        raise InputError(f"{place}: the instance has no {kind} {error.args[0]!r}") from None


def _mask(what: str, positions: Iterable[int], count: int) -> Bools:
    """Return a read-only mask of `count` entries that is true at these positions."""
    mask = np.zeros(count, dtype=bool)
    for position in positions:
        if isinstance(position, bool | np.bool_) or not 0 <= position < count:
            raise InputError(f"{what}: {position} is not a position from 0 to {count - 1}")
        mask[position] = True
    return frozen(mask, bool)


def _points(what: str, values: ArrayLike | None, count: int) -> Floats | None:
    """Return `count` pairs of finite coordinates as a read-only array, or None for None."""
    if values is None:
        return None
    points = frozen(values)
    if points.shape != (count, 2) or not np.isfinite(points).all():
        raise InputError(f"{what}: expected {count} × 2 finite coordinates")
    return points
