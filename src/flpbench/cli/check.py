"""Check and evaluate anyone's solution."""

import argparse
from pathlib import Path

from flpbench.cli import common
from flpbench.cli.solve import print_row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench check`, which `flpbench simulate` shares."""
    common.add_instance(parser)
    parser.add_argument(
        "solution",
        type=Path,
        help="the solution's file: JSON as `solve --json` prints it, or UflLib's .opt",
    )
    common.add_overrides(parser)
    common.add_json(parser)


def run(options: argparse.Namespace) -> int:
    """Check the solution, print its row, and return the exit status."""
    from flpbench.campaign.driver.single import SingleRun

    row = SingleRun(options.instance, common.overrides(options)).check(options.solution)
    return print_row(row, options.json)
