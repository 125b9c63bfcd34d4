"""Pack rows, solutions, code and settings into a zip file that a referee can verify and rerun."""

import argparse
import sys
from pathlib import Path

from flpbench.core.errors import InputError
from flpbench.core.notices import some_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench export`."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="a results folder")
    parser.add_argument("file", type=Path, metavar="FILE.zip", help="the zip file to write")
    parser.add_argument(
        "--without-instances", action="store_true", help="leave out the files of your own instances"
    )
    parser.add_argument(
        "--without-code", action="store_true", help="leave out your own solvers and problems"
    )


def run(options: argparse.Namespace) -> int:
    """Write the zip file, and return the exit status."""
    from flpbench.publishing.supplement import export
    from flpbench.results.folder import ResultsFolder

    if options.file.suffix.lower() != ".zip":
        raise InputError(f"{options.file}: expected a name that ends in .zip")
    results = ResultsFolder.existing(options.folder)
    found = export(results, options.file, not options.without_instances, not options.without_code)
    campaigns = (
        "config.yaml" if found.num_campaigns < 2 else f"{found.num_campaigns:,} campaign files"
    )
    print(
        f"Wrote {options.file}, with {found.num_rows:,} rows, and {campaigns} to make them again."
    )
    if found.own_files:
        print(f"It holds files of your own: {some_of(found.own_files)}.")
        print("--without-code and --without-instances leave out your solvers and your instances.")
    for note in found.notes:
        print(f"warning: {note}", file=sys.stderr)
    return 0
