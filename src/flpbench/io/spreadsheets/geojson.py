"""Reads a GeoJSON collection of points (RFC 7946) as a table."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from flpbench.core.errors import InputError
from flpbench.io.spreadsheets.column import Column
from flpbench.io.spreadsheets.table import Table, fold, require_size
from flpbench.io.text import read_text

# Older files name their reference system. These two systems mean longitude and latitude.
DEGREES = ("CRS84", ":4326")
# Properties with these names are dropped, so that the coordinates come from the geometry.
COORDINATES = ("lon", "lat", "longitude", "latitude", "long", "lng", "x", "y")


def read_geojson(path: Path) -> Table:
    """Return a table with a row for each feature: its properties, its `id`, `lon` and `lat`.

    Rows are numbered from 1. If the file names a reference system that is not in degrees, the
    coordinates are called `x` and `y` instead.
    """
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is too deep, or a number in it too long") from None
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not features:
        raise InputError(f"{path}: expected a GeoJSON FeatureCollection with at least one point")
    system = json.dumps(document.get("crs") or DEGREES)
    axes = ("lon", "lat") if any(each in system for each in DEGREES) else ("x", "y")
    rows = [_row(each, axes, f"{path}, feature {at}") for at, each in enumerate(features, start=1)]
    header = list(dict.fromkeys(title for row in rows for title in row))
    require_size(str(path), len(rows) * len(header), len(header))
    columns = [Column(np.array([row.get(title) for row in rows], dtype=object)) for title in header]
    return Table(str(path), header, columns, np.arange(1, len(rows) + 1))


def _row(feature: Any, axes: tuple[str, str], place: str) -> dict[str, Any]:
    """Return a point feature's cells by column title. `axes` are the titles of its coordinates."""
    geometry = feature.get("geometry") if isinstance(feature, dict) else None
    if not isinstance(geometry, dict):
        raise InputError(f"{place}: it has no geometry")
    kind, point = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        kind, point = "Point", point[0]
    if kind != "Point":
        raise InputError(f"{place}: it is a {kind}, not a Point; export the centroids instead")
    if not isinstance(point, list) or sum(type(each) in (int, float) for each in point[:2]) < 2:
        raise InputError(f"{place}: its coordinates are not two numbers")
    properties = feature.get("properties") or {}
    if not isinstance(properties, dict):
        raise InputError(f"{place}: its properties are not an object")
    row = {
        title: json.dumps(value) if isinstance(value, dict | list) else value
        for title, value in properties.items()
        if fold(title) not in COORDINATES
    }
    if "id" in feature and "id" not in map(fold, row):
        row["id"] = feature["id"] if isinstance(feature["id"], int | float) else str(feature["id"])
    return row | dict(zip(axes, point, strict=False))
