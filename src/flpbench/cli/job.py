"""In a Slurm job, run a command on a Ray cluster of the job's nodes. executor=slurm calls this."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", nargs="+", metavar="WORD", help="such as: run CAMPAIGN key=value")
    parser.add_argument(
        "--watch", type=Path, metavar="DIR", help="do not requeue if these results have not grown"
    )
    parser.add_argument("--local", action="store_true", help="use the first node alone")


def run(options: argparse.Namespace) -> int:
    from flpbench.cluster.job import run_job

    return run_job(options.words, options.watch, options.local)
