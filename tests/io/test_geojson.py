"""Tests of tables in GeoJSON files."""

import json
from pathlib import Path

import pytest

import flpbench


def written(text, name):
    """Write a file, creating its folder."""
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)


def points(*features):
    """Return GeoJSON text with a point for each (longitude, latitude, properties)."""

    def feature(lon, lat, properties):
        geometry = {"type": "Point", "coordinates": [lon, lat]}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    return json.dumps({"type": "FeatureCollection", "features": [feature(*f) for f in features]})


def test_geojson_points():
    """Points are read as longitude and latitude: a degree along the equator is 111.2 km."""
    written(points((0, 0, {"id": "A", "fixed_cost": 5})), "data/facilities.geojson")
    written(points((1, 0, {"id": "c", "demand": 2})), "data/customers.geojson")
    assert flpbench.solve("data").objective == pytest.approx(5 + 2 * 111.195, abs=0.01)


def test_geojson_polygons_are_refused(cli):
    """The error names the file and the kind of geometry."""
    written(points((0, 0, {"id": "A", "fixed_cost": 5})), "data/facilities.geojson")
    text = points((1, 0, {"id": "c", "demand": 2}))
    written(text.replace("Point", "Polygon"), "data/customers.geojson")
    cli("solve", "data").refuses("customers.geojson", "Polygon")
