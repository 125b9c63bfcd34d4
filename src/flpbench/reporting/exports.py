"""Writes solutions as files: a table of assignments, GeoJSON, a map, and new records."""

import json
from functools import partial
from pathlib import Path
from typing import Any

from flpbench.analysis.records import find_records
from flpbench.core.paths import write_text
from flpbench.reporting.page import Plot
from flpbench.reporting.plots.maps import draw_maps, links
from flpbench.reporting.tables import csv_text, file_stem
from flpbench.results.folder import ResultsFolder
from flpbench.results.labels import with_labels
from flpbench.results.own_files import remove_own, write_own


def write_assignments(path: Path, rows: list[dict[str, Any]]) -> None:
    """Write the rows as a CSV file that spreadsheets open correctly."""
    # The byte-order mark makes spreadsheets read the file as UTF-8.
    text = csv_text(list(rows[0]) if rows else [], [list(row.values()) for row in rows])
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def write_geojson(path: Path, places: dict[str, Any], solution: dict[str, Any]) -> None:
    """Write GeoJSON with facilities and customers as points, and flows or routes as lines."""

    def feature(shape: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        return {
            "type": "Feature",
            "geometry": {"type": shape, "coordinates": coordinates},
            "properties": properties,
        }

    opened = set(solution["open"])
    features = [
        feature("Point", point, kind="facility", id=name, open=name in opened)
        for name, point in zip(places["facility_ids"], places["facility_points"], strict=True)
    ]
    features += [
        feature("Point", point, kind="customer", id=name)
        for name, point in zip(places["customer_ids"], places["customer_points"], strict=True)
    ]
    lines = [{"kind": "route", **route} for route in solution.get("routes", [])] or [
        {"kind": "flow", "customer": customer, "facility": facility, "fraction": fraction}
        for customer, facility, fraction in solution.get("flows", [])
    ]
    features += [
        feature("LineString", points, **line)
        for points, line in zip(links(places, solution), lines, strict=True)
    ]
    write_text(
        path, json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    )


def write_map(path: Path, title: str, places: dict[str, Any], solution: dict[str, Any]) -> None:
    """Write a map of the solution, in the image format that the path's suffix names."""
    Plot(
        "map",
        title,
        partial(draw_maps, maps=[(title, places, solution)], label_open=True),
        (7.0, 7.0),
    ).save(path)


def write_records(results: ResultsFolder) -> None:
    """Write the runs that beat a best-known value to the folder `records/`.

    The folder gets one table, and each record's solution in the form that `check` reads.
    """
    runs = results.runs().drop_columns("metrics").to_pandas()
    records = find_records(with_labels(runs)) if runs.best_known.notna().any() else runs[:0]
    remove_own(results, "records/*")
    if records.empty:
        return
    stored = results.details("solutions", list(records.run_id)).to_pylist()
    solutions = {row["run_id"]: json.loads(row["solution"] or "null") for row in stored}
    columns = [
        "instance",
        "level",
        "settings",
        "solver",
        "seed",
        "objective",
        "best_known",
        "run_id",
    ]
    rows = []
    for record in records[columns].to_dict("records"):
        name = f"{file_stem(record['instance'])}-{record['run_id']}.json"
        document = json.dumps(record | {"solution": solutions.get(record["run_id"])})
        rows.append([*record.values(), write_own(results, f"records/{name}", document).name])
    write_own(results, "records/records.csv", csv_text([*columns, "solution_file"], rows))
