"""Pack rows, solutions, settings and checksums into a zip file that a referee can verify."""

import argparse
from pathlib import Path

from flpbench.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench export`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder")
    parser.add_argument("file", type=Path, metavar="FILE.zip", help="the zip file to write")
    parser.add_argument(
        "--without-instances", action="store_true", help="leave out the files of your own instances"
    )


def run(options: argparse.Namespace) -> int:
    """Write the zip file, and return the exit status."""
    from flpbench.publishing.supplement import export
    from flpbench.results.folder import ResultsFolder

    if options.file.suffix.lower() != ".zip":
        raise InputError(f"{options.file}: expected a name that ends in .zip")
    count = export(
        ResultsFolder.existing(options.folder), options.file, not options.without_instances
    )
    print(f"Wrote {options.file}, with {count:,} rows.")
    if not options.without_instances:
        print(
            "It holds the files of any instances of your own; --without-instances leaves them out."
        )
    return 0
