"""Write DIR/report.html, and its tables and figures as files in DIR/report/."""

import argparse
from pathlib import Path

from flpbench.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench report`."""
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="a results folder, finished or not"
    )


def run(options: argparse.Namespace) -> int:
    """Write the report, print where it is, and return the exit status."""
    from flpbench.publishing.report import write_report
    from flpbench.results.folder import ResultsFolder

    path = write_report(ResultsFolder.existing(options.folder), export=True)
    common.print_facts({"Report": path, "Tables and figures": path.with_suffix("")})
    return 0
