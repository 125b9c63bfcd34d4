"""Analyse the variance of a column of any CSV, Parquet or xlsx table."""

import argparse
import csv
import logging
from pathlib import Path
from typing import TYPE_CHECKING

from flpbench.cli import common

if TYPE_CHECKING:
    from flpbench.designs.anova import Anova
    from flpbench.designs.any_table import TableAnalysis


log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, help="a CSV, Parquet or xlsx file, or a results folder")
    parser.add_argument("--response", required=True, metavar="Y", help="the column to explain")
    parser.add_argument(
        "--factors",
        required=True,
        metavar="A,B",
        help="the factors' columns, or parameters of a campaign's rows; "
        'quote a name that has a comma: A,"B, C"',
    )
    parser.add_argument("--block", metavar="C", help="a column of blocks")
    parser.add_argument(
        "--instance",
        metavar="C",
        help="a column of instances; each term is then tested against its variation between them",
    )
    parser.add_argument(
        "--model",
        choices=("factorial", "quadratic"),
        default="factorial",
        help="quadratic treats numeric factors as numbers, and finds their best values",
    )
    parser.add_argument(
        "--transform", choices=("none", "log"), help="analyse the responses' logarithms"
    )
    parser.add_argument(
        "--order",
        type=int,
        default=3,
        help="the highest interaction of a factorial model (default: 3)",
    )
    parser.add_argument(
        "--time", metavar="T", help="a second response, which the recommendation weighs against Y"
    )
    parser.add_argument("--maximise", action="store_true", help="a larger Y is better")
    parser.add_argument("--alpha", type=float, default=0.05, help="the level of the tests")
    parser.add_argument(
        "--type",
        type=int,
        choices=(2, 3),
        default=3,
        help="the type of the sums of squares (default: 3)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="write the page, tables and plots here, and log them to MLflow",
    )
    parser.add_argument(
        "--tracking-uri", metavar="URI", help="the MLflow store for --output, or `none`"
    )
    for name in ("encoding", "delimiter", "decimal", "sheet"):
        parser.add_argument(f"--{name}", help=f"the file's {name}, where it cannot be guessed")
    common.add_json(parser)


def run(options: argparse.Namespace) -> int:
    from flpbench.core.notices import collecting_warnings
    from flpbench.core.params import parse
    from flpbench.designs.anova import Method
    from flpbench.designs.any_table import analyse_table
    from flpbench.io.spreadsheets.table import Dialect

    if options.tracking_uri not in (None, "none") and not options.output:
        log.warning("--tracking-uri does nothing without --output.")
    factors = [
        name.strip() for row in csv.reader([options.factors], skipinitialspace=True) for name in row
    ]
    responses = [options.response, *filter(None, [options.time])]
    dialect = parse(Dialect, {name: getattr(options, name) for name in Dialect.model_fields}, "--")
    method = Method(
        options.model, options.order, options.alpha, options.type, options.block, options.instance
    )
    with collecting_warnings() as warnings:
        found = analyse_table(
            options.table,
            responses,
            factors,
            method,
            options.transform,
            options.maximise,
            dialect,
            options.sheet,
        )
    if options.json:
        advice = {"recommendation": vars(found.recommendation), "warnings": warnings}
        common.print_json(found.anovas[0].as_dict() | advice)
    else:
        print_anovas(found.anovas)
        print_paragraphs([found.recommendation.text])
    if options.output:
        _keep(options, found)
    return 0


def print_anovas(anovas: list["Anova"]) -> None:
    """Print each table with its remarks."""
    from flpbench.designs.tables import anova_remarks, anova_table

    for anova in anovas:
        common.print_table(table := anova_table(anova, brief=True))
        print("\n".join([*table.notes, *anova_remarks(anova)]), end="\n\n")


def print_paragraphs(paragraphs: list[str]) -> None:
    for text in paragraphs:
        print(text, end="\n\n")


def _keep(options: argparse.Namespace, found: "TableAnalysis") -> None:
    """Write the page with its tables and figures, and log them to MLflow."""
    from flpbench.campaign.config.compose import compose
    from flpbench.campaign.tracking.live import forgiving
    from flpbench.core.digest import digest
    from flpbench.designs.output import as_document, write_analysis
    from flpbench.designs.sections import table_sections
    from flpbench.publishing.mirror.experiment import MirroredExperiment
    from flpbench.publishing.mirror.studies import anova_entry

    folder, anovas, advice = options.output, found.anovas, found.recommendation
    sections = table_sections(anovas, advice, options.maximise)
    write_analysis(folder, [advice.text], sections, as_document(anovas, advice))
    if (uri := options.tracking_uri or compose({}, {}).config.tracking.uri or "none") != "none":
        with forgiving(uri):
            name, identity = f"anova-{folder.resolve().name}", digest(str(folder.resolve()))
            experiment = MirroredExperiment(uri, name, identity)
            entry = anova_entry(folder, anovas, advice, [advice.text])
            # Another table or model gives other numbers, on which a user's note does not belong.
            entry.edition = int(digest(entry.basis), 16)
            experiment.load_summaries()
            experiment.publish(entry)
            experiment.describe(entry.note or "")
