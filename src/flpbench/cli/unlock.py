"""Clear the lock that a killed driver has left, on a file system without flock."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench unlock`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder")


def run(options: argparse.Namespace) -> int:
    """Clear the lock, print whether there was one, and return the exit status."""
    from flpbench.results.lock import unlock

    print(f"{options.folder} {'is unlocked' if unlock(options.folder) else 'was not locked'}.")
    return 0
