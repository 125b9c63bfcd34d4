"""The coordinates in users' tables."""

import numpy as np

from flpbench.core.arrays import LARGEST_VALUE, Floats
from flpbench.core.errors import InputError
from flpbench.instances.geometry import distance_matrix
from flpbench.instances.tables.columns import Columns

FAR_KM = 1000.0


def read_places(facilities: Columns, customers: Columns) -> tuple[Floats, Floats, bool] | None:
    """Both tables' points, and whether they are longitude and latitude. None without any."""
    tables = (facilities, customers)
    kinds = [
        names
        for names in (("lon", "lat"), ("x", "y"))
        if all(name in each for each in tables for name in names)
    ]
    if not kinds:
        return None
    if len(kinds) > 1:
        raise InputError(
            f"{facilities.table.place}: both x, y and lat, lon are given; remove one pair"
        )
    first, second = (np.column_stack([each.numbers(name) for name in kinds[0]]) for each in tables)
    geographic = kinds[0][0] == "lon"
    for each, points in zip(tables, (first, second), strict=True):
        if geographic:
            each.refuse(
                np.abs(points[:, 1]) > 90,
                "lat",
                "a latitude lies between -90 and 90; are lat and lon swapped?",
            )
        for axis, name in enumerate(kinds[0]):
            each.refuse(
                np.abs(points[:, axis]) > (360 if geographic else LARGEST_VALUE),
                name,
                "the coordinate is out of range",
            )
    if geographic:
        _refuse_swapped(facilities, first, second)
        _refuse_swapped(customers, second, first)
    return first, second, geographic


def _refuse_swapped(table: Columns, points: Floats, others: Floats) -> None:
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
            raise table.fault(first + row, "lat", cause)
