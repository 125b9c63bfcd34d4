"""In a Slurm job, run a command on a Ray cluster of the job's nodes. executor=slurm calls this."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench job`."""
    parser.add_argument(
        "words",
        nargs="+",
        metavar="WORD",
        help="the flpbench command to run, such as: run CAMPAIGN key=value",
    )
    parser.add_argument(
        "--watch",
        type=Path,
        metavar="DIR",
        help="a results folder; a restarted job that adds nothing to it is not requeued",
    )
    parser.add_argument(
        "--local",
        action="store_true",
        help="start no cluster, and run on the job's first node alone",
    )


def run(options: argparse.Namespace) -> int:
    """Run the command in the Slurm job, and return its exit status."""
    from flpbench.cluster.job import run_job

    return run_job(options.words, options.watch, options.local)
