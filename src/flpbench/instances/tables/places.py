"""Reads the coordinates in users' tables, and checks them for common mistakes."""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import LARGEST_VALUE, Floats
from flpbench.core.notices import warn
from flpbench.instances.geometry import distance_matrix
from flpbench.instances.tables.columns import Columns

MAX_LATITUDE = 90
MAX_LONGITUDE = 180
# Some sources count longitudes from 0 to 360, so those are accepted too.
MAX_ACCEPTED_DEGREES = 360
# A point at 0°, 0° is suspect if most points lie more than this many degrees from there.
_FAR_FROM_ZERO_DEGREES = 5
# A point's coordinates may be swapped only if it is at least this far from the other table's,
# and if swapping them brings it this many times nearer.
FAR_KM = 1000.0
_NEARER_FACTOR = 10
# To bound time and memory, that test compares blocks of points with a sample of the other table.
_SAMPLE_POINTS = 200
_BLOCK_POINTS = 10_000
# Planar points look like degrees if they span less than this, well away from the origin.
MOST_DEGREES = 60.0


class Places(NamedTuple):
    """The point of each row of the facilities and of the customers, and the two columns' names."""

    facilities: Floats
    customers: Floats
    geographic: bool
    names: tuple[str, str]


def read_places(facilities: Columns, customers: Columns, stated: str | None) -> Places | None:
    """Return the checked coordinates of both tables, or None if they share no pair of columns.

    `stated` is the key `coordinates` of `instance.yaml`. Unless it is `planar`, `lon` and `lat` are
    preferred to `x` and `y`.
    """
    tables = (facilities, customers)
    kinds = coordinate_pairs(facilities, customers)
    if not kinds:
        return None
    names = kinds[-1] if stated == "planar" else kinds[0]
    first, second = (np.column_stack([each.numbers(name) for name in names]) for each in tables)
    geographic = stated == "geographic" or (stated is None and names == ("lon", "lat"))
    for each, points in zip(tables, (first, second), strict=True):
        if geographic:
            cause = "a latitude lies between -90 and 90; are lat and lon swapped?"
            each.refuse(np.abs(points[:, 1]) > MAX_LATITUDE, names[1], cause)
        for axis, name in enumerate(names):
            beyond = np.abs(points[:, axis]) > (
                MAX_ACCEPTED_DEGREES if geographic else LARGEST_VALUE
            )
            each.refuse(beyond, name, "the coordinate is out of range")
    if geographic:
        _refuse_swapped(facilities, names[1], first, second)
        _refuse_swapped(customers, names[1], second, first)
    return Places(first, second, geographic, names)


def coordinate_pairs(facilities: Columns, customers: Columns) -> list[tuple[str, str]]:
    """Return the pairs of coordinate columns that both tables have, `lon` and `lat` first."""
    pairs = ("lon", "lat"), ("x", "y")
    return [
        names for names in pairs if all(name in facilities and name in customers for name in names)
    ]


def warn_of_doubts(
    places: Places, facilities: Columns, customers: Columns, stated: str | None
) -> None:
    """Warn of doubtful coordinates, before distances are computed from them.

    The doubts are two kinds of coordinates, planar ones that look like degrees, and 0°, 0°.
    """
    place, points = facilities.table.place, np.vstack([places.facilities, places.customers])
    settle = "Write `coordinates: geographic`, or planar, in instance.yaml."
    if stated is None and len(coordinate_pairs(facilities, customers)) > 1:
        warn(f"{place} has both x, y and lat, lon; distances are from lat and lon. {settle}")
    elif stated is None and not places.geographic and _look_like_degrees(points):
        warn(
            f"{place}: x and y look like longitude and latitude, but are taken as planar. {settle}"
        )
    for table, own in ((facilities, places.facilities), (customers, places.customers)):
        at_zero = ~own.any(axis=1)
        if not (places.geographic and at_zero.any()):
            continue
        if np.median(np.abs(points).max(axis=1)) > _FAR_FROM_ZERO_DEGREES:
            warn(
                f"{table.table.place_of(at_zero.argmax())} lies at 0°, 0°, as a failed "
                "geocode does."
            )


def _look_like_degrees(points: Floats) -> bool:
    """Return whether planar points look like longitudes and latitudes, in either order.

    They must be in range and lie away from the origin, and most must have more than one decimal.
    Invented planar instances have round numbers, or start at the origin.
    """
    sizes, spans = np.sort(np.abs(points).max(axis=0)), np.ptp(points, axis=0)
    in_range = sizes[0] <= MAX_LATITUDE and sizes[1] <= MAX_LONGITUDE and spans.max() < MOST_DEGREES
    apart = (np.abs(points).min(axis=0) > np.maximum(spans / 2, 1)).any()
    mostly_precise = (points.round(1) != points).mean() > 0.5
    return bool(in_range and apart and mostly_precise)


def _refuse_swapped(table: Columns, latitude: str, points: Floats, others: Floats) -> None:
    """Raise `InputError` for a point whose latitude and longitude seem to be swapped.

    Such a point is far from `others`, the other table's points, and much nearer once swapped.
    `latitude` is our name of the column that the error points to.
    """
    sample = others[:: math.ceil(len(others) / _SAMPLE_POINTS)]
    for first in range(0, len(points), _BLOCK_POINTS):
        block = points[first : first + _BLOCK_POINTS]
        as_given, turned = (
            distance_matrix(each, sample, "great_circle").min(axis=1)
            for each in (block, block[:, ::-1])
        )
        extent = distance_matrix(sample, sample, "great_circle").max()
        swapped = (
            (as_given > max(FAR_KM, extent))
            & (turned < as_given / _NEARER_FACTOR)
            & (np.abs(block[:, 0]) <= MAX_LATITUDE)
        )
        if swapped.any():
            row = int(swapped.argmax())
            cause = (
                f"this point is {as_given[row]:,.0f} km from the other table's, "
                f"and {turned[row]:,.0f} km with lat and lon swapped"
            )
            raise table.fault(first + row, latitude, cause)
