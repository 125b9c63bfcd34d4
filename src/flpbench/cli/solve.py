"""Solve one instance, without Ray or MLflow."""

import argparse
from pathlib import Path
from typing import Any

from flpbench.cli import common

MAX_IDS_SHOWN = 60
_CHECKED_LABELS = (
    "Instance",
    "Solver",
    "Status",
    "Objective",
    "Standard error",
    "Lower bound",
    "Certified gap",
    "Gap",
    "Time",
    "Preparation",
    "Risk",
    "Open",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench solve`."""
    common.add_instance(parser)
    common.add_overrides(parser)
    common.add_json(parser)
    parser.add_argument(
        "--assignments",
        type=Path,
        metavar="FILE",
        help="write which facility serves each customer, as CSV",
    )
    parser.add_argument(
        "--geojson", type=Path, metavar="FILE", help="write the solution as GeoJSON"
    )
    parser.add_argument(
        "--map", type=Path, metavar="FILE", help="draw the solution on a map, as PNG, PDF or SVG"
    )


def run(options: argparse.Namespace) -> int:
    """Solve the instance, print its row, write the files asked for, and return the exit status."""
    from flpbench.campaign.driver.single import SingleRun
    from flpbench.core.errors import InputError

    single = SingleRun(options.instance, common.overrides(options), guarded=True)
    places = single.problem.describe(single.instance)
    if (options.geojson or options.map) and "facility_points" not in places:
        raise InputError(f"{options.instance} has no coordinates, which --geojson and --map need")
    if options.map:
        from flpbench.reporting.page import image_format

        image_format(options.map)
    with common.solver_output_to_stderr():
        row = single.solve()
    if row["status"] == "skipped":
        raise InputError(row["error"])
    status = print_row(row, options.json)
    solution = row["solution"]
    if row["objective"] is not None and (options.assignments or options.geojson or options.map):
        from flpbench.reporting import exports

        if options.assignments:
            target = single.configured
            exports.write_assignments(
                options.assignments,
                single.problem.assignments(target, single.problem.decode(target, solution)),
            )
        if options.geojson:
            exports.write_geojson(options.geojson, places, solution)
        if options.map:
            exports.write_map(
                options.map, f"{row['instance']}: cost {row['objective']:,.8g}", places, solution
            )
    return status


def print_row(row: dict[str, Any], as_json: bool) -> int:
    """Print a run's row as text or JSON, and return 0 if it has a valid solution, else 1."""
    import sys

    from flpbench.results.rows import SOLVED

    if as_json:
        common.print_json(row)
    else:
        _describe(row)
    if row["error"]:
        print(f"flpbench: {row['status']}: {row['error']}", file=sys.stderr)
    return int(row["status"] not in SOLVED)


def _metric_label(name: str) -> str:
    """Return a metric's label. It must not take the place of one of the checked figures."""
    label = name.replace("_", " ").capitalize()
    return f"{label} (metric)" if label in _CHECKED_LABELS else label


def _describe(row: dict[str, Any]) -> None:
    """Print a row as labelled lines, and its scenarios as a table."""
    from flpbench.results.metrics import plain_metrics, risk_profile, scenario_lines

    metrics, gap, certified = row["metrics"], row["gap_pct"], row["certified_gap_pct"]
    plain = plain_metrics(metrics)
    listed = (row["solution"] or {}).get("open")
    opened = list(map(str, listed)) if isinstance(listed, list) else []
    more = f", and {len(opened) - MAX_IDS_SHOWN} more" if len(opened) > MAX_IDS_SHOWN else ""
    risk = risk_profile(metrics)
    common.print_facts(
        {
            "Instance": row["instance"],
            **row["understood"],
            "Solver": row["solver"],
            "Status": row["status"],
            "Objective": row["objective"],
            "Standard error": row["objective_stderr"],
            "Lower bound": row["bound"],
            "Certified gap": None if certified is None else f"{certified:z.4f}%",
            "Gap": None
            if gap is None
            else f"{gap:z.4f}% to the {row['reference_kind']}, {row['reference']:,.10g}",
            "Time": None if row["seconds"] is None else f"{row['seconds']:.3f} s",
            "Preparation": row["preparation_seconds"]
            and f"{row['preparation_seconds']:.3f} s of CPU time, which Time leaves out",
            **{_metric_label(name): value for name, value in plain.items()},
            "Risk": risk
            and f"standard deviation {risk['std']:,.6g}, CVaR 95% {risk['cvar_95']:,.8g}",
            "Open": ", ".join(opened[:MAX_IDS_SHOWN]) + more or None,
        }
    )
    if scenario_lines(metrics):
        import pandas as pd

        from flpbench.reporting.solution_sections import SCENARIO_COLUMNS
        from flpbench.reporting.tables import Table

        common.print_table(
            Table.of(
                "scenarios", "\nScenarios", pd.DataFrame(metrics["scenarios"]), SCENARIO_COLUMNS
            )
        )
