"""Check and evaluate every stored solution again. Exit status 1 if any row differs."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench verify`."""
    parser.add_argument(
        "source",
        type=Path,
        metavar="DIR | FILE.zip",
        help="a results folder, or a zip file that `flpbench export` wrote",
    )
    parser.add_argument(
        "--problem",
        metavar="FILE",
        help="the Python file of the problem, if the rows are of a problem of your own",
    )


def run(options: argparse.Namespace) -> int:
    """Print each changed file and each row that differs, and return 1 if there are any."""
    from flpbench.publishing.supplement import opened
    from flpbench.publishing.verify import differences

    with opened(options.source) as (results, changed):
        for line in changed:
            print(line)
        count = len(changed)
        for line in differences(results, options.problem):
            print(line)
            count += 1
        objectives = results.runs()["objective"]
    if count:
        print(f"Not verified: {count:,} finding{'s' * (count > 1)}.")
    else:
        print(
            f"Verified: all {len(objectives) - objectives.null_count:,} solutions are "
            "feasible, and cost what their rows say."
        )
    return int(count > 0)
