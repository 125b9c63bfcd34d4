"""Check and evaluate anyone's solution."""

import argparse
from pathlib import Path

from flpbench.cli import common
from flpbench.cli.solve import print_row


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_instance(parser)
    parser.add_argument(
        "solution", type=Path, help="JSON as `solve --json` prints it, or UflLib's .opt"
    )
    common.add_overrides(parser)
    common.add_json(parser)


def run(options: argparse.Namespace) -> int:
    from flpbench.campaign.driver.single import SingleRun

    row = SingleRun(options.instance, common.overrides(options)).check(options.solution)
    return print_row(row, options.json)
