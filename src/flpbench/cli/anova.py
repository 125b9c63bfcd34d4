"""Analyse the variance of a column of any CSV, Parquet or xlsx table."""

import argparse
import csv
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from flpbench.cli import common

if TYPE_CHECKING:
    from flpbench.designs.anova import Anova
    from flpbench.designs.recommend import Recommendation


log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, help="a CSV, Parquet or xlsx file")
    parser.add_argument("--response", required=True, metavar="Y", help="the column to explain")
    parser.add_argument(
        "--factors", required=True, metavar="A,B", help='quote a name that has a comma: A,"B, C"'
    )
    parser.add_argument("--block", metavar="C", help="a column of blocks")
    parser.add_argument("--order", type=int, default=3, help="the highest interaction (default: 3)")
    parser.add_argument(
        "--time", metavar="T", help="a second response, which the recommendation weighs against Y"
    )
    parser.add_argument("--maximise", action="store_true", help="a larger Y is better")
    parser.add_argument("--alpha", type=float, default=0.05, help="the level of the tests")
    parser.add_argument(
        "--type", type=int, choices=(2, 3), default=3, help="of the sums of squares (default: 3)"
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="write the page, tables and plots here, and log them to MLflow",
    )
    parser.add_argument("--tracking-uri", metavar="URI", help="where to log them, or `none`")
    for name in ("encoding", "delimiter", "decimal", "sheet"):
        parser.add_argument(f"--{name}", help="where the file leaves it open")
    common.add_json(parser)


def run(options: argparse.Namespace) -> int:
    from flpbench.core.notices import collecting_warnings
    from flpbench.core.params import parse
    from flpbench.designs.anova import anova
    from flpbench.designs.observations import read_observations
    from flpbench.designs.recommend import recommend
    from flpbench.io.spreadsheets.table import Dialect

    if options.tracking_uri not in (None, "none") and not options.output:
        log.warning("--tracking-uri does nothing without --output.")
    factors = [
        name.strip() for row in csv.reader([options.factors], skipinitialspace=True) for name in row
    ]
    responses = [options.response, *filter(None, [options.time])]
    dialect = parse(Dialect, {name: getattr(options, name) for name in Dialect.model_fields}, "--")
    with collecting_warnings() as warnings:
        levels = [*factors, *filter(None, [options.block])]
        data = read_observations(options.table, responses, levels, dialect, options.sheet)
    anovas = [
        anova(data, name, factors, options.block, options.order, options.alpha, options.type)
        for name in responses
    ]
    recommendation = recommend(anovas[0], anovas[1] if options.time else None, options.maximise)
    if options.json:
        common.print_json(
            anovas[0].as_dict() | {"recommendation": vars(recommendation), "warnings": warnings}
        )
    else:
        print_anovas(anovas, recommendation)
    if options.output:
        _keep(options, anovas, recommendation)
    return 0


def print_anovas(anovas: list["Anova"], recommendation: "Recommendation") -> None:
    from flpbench.designs.tables import anova_remarks, anova_table

    for anova in anovas:
        common.print_table(anova_table(anova))
        print("\n".join(anova_remarks(anova)), end="\n\n")
    print(recommendation.text, end="\n\n")


def _keep(
    options: argparse.Namespace, anovas: list["Anova"], recommendation: "Recommendation"
) -> None:
    from flpbench.campaign.config.compose import compose
    from flpbench.campaign.tracking.live import forgiving
    from flpbench.campaign.tracking.mirror import Mirror
    from flpbench.core.digest import digest
    from flpbench.designs.output import publish_anovas, write_anovas

    write_anovas(options.output, anovas, recommendation)
    if (uri := options.tracking_uri or compose({}, {}).config.tracking.uri or "none") != "none":
        with forgiving(uri):
            publish_anovas(
                Mirror(
                    uri,
                    f"anova-{options.output.resolve().name}",
                    digest(str(options.output.resolve())),
                ),
                options.output,
                anovas,
                recommendation,
            )
