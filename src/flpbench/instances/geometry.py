"""Computes distances between points.

The metric `euclidean` is the straight-line distance, and `floor` is that distance rounded down. For
`great_circle`, points are (longitude, latitude) in degrees. They are placed on the unit sphere,
where a chord of length c spans 2 R arcsin(c / 2) kilometres, with R the earth's radius.
"""

from typing import Literal

import numpy as np

from flpbench.core.arrays import Floats

Metric = Literal["euclidean", "floor", "great_circle"]
Rounding = Literal["none", "down", "up", "nearest"]

# This is the earth's mean radius.
EARTH_RADIUS_KM = 6371.0088
# A length this close to an integer is taken as that integer when it is rounded.
_ROUNDING_TOLERANCE = 1e-9
# This is added to a length before it is rounded up, or else down.
_SHIFTS = {
    "down": _ROUNDING_TOLERANCE,
    "up": -_ROUNDING_TOLERANCE,
    "nearest": 0.5 + _ROUNDING_TOLERANCE,
}


def embed(points: Floats, metric: Metric) -> Floats:
    """Return the points in a space where straight-line distance orders pairs as `metric` does."""
    if metric != "great_circle":
        return points
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def distances(first: Floats, second: Floats, metric: Metric) -> Floats:
    """Return the distances between two arrays of points that `embed` has given.

    The last axis of each array holds the coordinates, and the other axes are broadcast.
    """
    squares = np.square(first[..., 0] - second[..., 0])
    for axis in range(1, first.shape[-1]):
        squares += np.square(first[..., axis] - second[..., axis])
    lengths: Floats = np.sqrt(squares, out=squares)
    if metric == "great_circle":
        return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(lengths / 2, 1.0))
    return np.floor(lengths, out=lengths) if metric == "floor" else lengths


def rounded(lengths: Floats, rule: Rounding) -> Floats:
    """Return lengths rounded to integers by `rule`, ignoring floating-point error."""
    if rule == "none":
        return lengths
    shifted = lengths + _SHIFTS[rule]
    # Adding 0 turns the -0.0 that `ceil` gives for a length of 0 into 0.0.
    integers: Floats = np.ceil(shifted) + 0.0 if rule == "up" else np.floor(shifted)
    return integers


def distance_matrix(rows: Floats, columns: Floats, metric: Metric = "euclidean") -> Floats:
    """Return the distance from each point of `rows` to each point of `columns`."""
    return distances(embed(rows, metric)[:, None], embed(columns, metric)[None], metric)
