"""Write DIR/report.html, and its tables and figures as files in DIR/report/."""

import argparse
from pathlib import Path

from flpbench.cli import common, selection


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench report`."""
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="DIR", help="results folders, finished or not"
    )
    selection.add_flags(parser, "add ablation.tex, which sets each other solver against this one")
    parser.add_argument(
        "--columns",
        metavar="A,B",
        help="each solver's columns in the paper's table, from best, mean, std, cost, hits, "
        "seconds, seconds_to_best and seconds_to_target; default: best,mean,seconds",
    )
    parser.add_argument("--digits", type=int, help="the decimals of that table's numbers")
    parser.add_argument(
        "--by", choices=("instance", "family", "size"), help="what a row of that table stands for"
    )
    parser.add_argument("--caption", help="that table's caption; it makes paper.tex a whole float")
    parser.add_argument("--label", help="that table's LaTeX label")
    parser.add_argument(
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for report.html and report/; default: the first results folder",
    )


def run(options: argparse.Namespace) -> int:
    """Write the report, print where it is, and return the exit status."""
    given = selection.given_keys(options)

    from flpbench.publishing.report import write_report
    from flpbench.results.folder import ResultsFolder

    path = write_report(list(map(ResultsFolder.existing, options.folders)), given, options.output)
    common.print_facts({"Report": path, "Tables and figures": path.with_name("report")})
    return 0
