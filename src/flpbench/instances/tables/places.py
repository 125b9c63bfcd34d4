"""The coordinates in users' tables."""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import LARGEST_VALUE, Floats
from flpbench.core.notices import warn
from flpbench.instances.geometry import distance_matrix
from flpbench.instances.tables.columns import Columns

FAR_KM = 1000.0
# Planar points look like degrees if they span less than this, well away from the origin.
MOST_DEGREES = 60.0


class Places(NamedTuple):
    """The points of both tables' rows, and the two columns that they come from."""

    facilities: Floats
    customers: Floats
    geographic: bool
    names: tuple[str, str]


def read_places(facilities: Columns, customers: Columns, stated: str | None) -> Places | None:
    """None if there are no coordinates. `stated` is `coordinates` in `instance.yaml`."""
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
            each.refuse(np.abs(points[:, 1]) > 90, names[1], cause)
        for axis, name in enumerate(names):
            beyond = np.abs(points[:, axis]) > (360 if geographic else LARGEST_VALUE)
            each.refuse(beyond, name, "the coordinate is out of range")
    if geographic:
        _refuse_swapped(facilities, names[1], first, second)
        _refuse_swapped(customers, names[1], second, first)
    return Places(first, second, geographic, names)


def coordinate_pairs(facilities: Columns, customers: Columns) -> list[tuple[str, str]]:
    """The pairs of columns that both tables have."""
    pairs = ("lon", "lat"), ("x", "y")
    return [
        names for names in pairs if all(name in facilities and name in customers for name in names)
    ]


def warn_of_doubts(
    places: Places, facilities: Columns, customers: Columns, stated: str | None
) -> None:
    """For coordinates that distances are made from."""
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
        if places.geographic and at_zero.any() and np.median(np.abs(points).max(axis=1)) > 5:
            warn(
                f"{table.table.place_of(at_zero.argmax())} lies at 0°, 0°, as a failed "
                "geocode does."
            )


def _look_like_degrees(points: Floats) -> bool:
    """In either order. Made-up planes have round numbers, or start at the origin."""
    sizes, spans = np.sort(np.abs(points).max(axis=0)), np.ptp(points, axis=0)
    in_range = sizes[0] <= 90 and sizes[1] <= 180 and spans.max() < MOST_DEGREES
    apart = (np.abs(points).min(axis=0) > np.maximum(spans / 2, 1)).any()
    return bool(in_range and apart and (points.round(1) != points).mean() > 0.5)


def _refuse_swapped(table: Columns, latitude: str, points: Floats, others: Floats) -> None:
    """A point far from all the other table's, which would lie among them if turned round."""
    sample = others[:: -(-len(others) // 200)]
    for first in range(0, len(points), 10_000):
        block = points[first : first + 10_000]
        as_given, turned = (
            distance_matrix(each, sample, "great_circle").min(axis=1)
            for each in (block, block[:, ::-1])
        )
        extent = distance_matrix(sample, sample, "great_circle").max()
        swapped = (
            (as_given > max(FAR_KM, extent))
            & (turned < as_given / 10)
            & (np.abs(block[:, 0]) <= 90)
        )
        if swapped.any():
            row = int(swapped.argmax())
            cause = (
                f"this point is {as_given[row]:,.0f} km from the other table's, "
                f"and {turned[row]:,.0f} km with lat and lon swapped"
            )
            raise table.fault(first + row, latitude, cause)
