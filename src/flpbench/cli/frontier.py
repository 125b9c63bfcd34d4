"""Trace the mean-variance frontier of a stochastic UFLP, with at most `points=` solutions."""

import argparse
from pathlib import Path

from flpbench.cli import common

DEFAULT_POINTS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench frontier`."""
    common.add_instance(parser)
    common.add_overrides(parser)
    common.add_json(parser)
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw the frontier, as PNG, PDF or SVG"
    )


def run(options: argparse.Namespace) -> int:
    """Print the efficient solutions, plot them if asked, and return the exit status."""
    from functools import partial

    import pandas as pd

    from flpbench.reporting.page import Plot, image_format
    from flpbench.reporting.plots.tradeoff import draw_tradeoffs
    from flpbench.reporting.tables import Column, Table
    from flpbench.studies.frontier import frontier

    keys = common.overrides(options)
    if options.plot:
        image_format(options.plot)
    num_points = keys.pop("points", DEFAULT_POINTS)
    points = frontier(options.instance, keys, num_points)
    frame = pd.DataFrame(
        [vars(point) | {"num_open": len(point.solution["open"])} for point in points]
    )
    if options.json:
        common.print_json({"points": [vars(point) for point in points]})
    else:
        columns = [
            Column("weight", "variance_weight", ".6g"),
            Column("mean", "Expected cost", "cost"),
            Column("std", "Standard deviation", "cost"),
            Column("num_open", "Open", "d"),
            Column("certified_gap_pct", "Certified gap (%)", "z.3f"),
        ]
        common.print_table(
            Table.of(
                "frontier",
                "Efficient solutions; uncertainty.variance_weight picks one",
                frame,
                columns,
            )
        )
    if options.plot:
        curve = pd.DataFrame(
            {
                "panel": options.instance,
                "series": "Efficient solutions",
                "x": frame["std"],
                "y": frame["mean"],
            }
        )
        draw = partial(
            draw_tradeoffs, points=curve, labels=("Standard deviation of the cost", "Expected cost")
        )
        Plot("frontier", "", draw, (4.6, 3.4)).save(options.plot)
    return 0
