"""List, fetch or verify the benchmark files. They live in FLPBENCH_DATA, or else in the cache."""

import argparse
import sys
from collections import Counter, defaultdict

from flpbench.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench data`."""
    parser.add_argument(
        "action",
        choices=("list", "fetch", "verify"),
        help="list the files that are present, download them, or verify their checksums",
    )
    parser.add_argument(
        "families",
        nargs="*",
        default=[],
        metavar="FAMILY",
        help="the instances: a family, a name, a glob, or `all`",
    )


def run(options: argparse.Namespace) -> int:
    """Fetch the files if asked, print each family's state, and return the exit status."""
    from rich.console import Console
    from rich.progress import track

    from flpbench.instances import download
    from flpbench.instances.catalogue import data_folder

    if options.action == "fetch" and not options.families:
        raise InputError("name a family to fetch; `flpbench data list` shows them")
    files = download.files_of(options.families or ["all"])
    if options.action == "fetch":
        wanted = [entry for entry in files if download.condition(entry) != "good"]
        console = Console(stderr=True)
        for number, entry in enumerate(
            track(wanted, "Fetching", console=console) if console.is_terminal else wanted, 1
        ):
            download.fetch(entry)
            if not console.is_terminal:
                print(f"{number}/{len(wanted)} {entry.name}", file=sys.stderr)

    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for entry in files:
        state = (
            ("present" if entry.path().exists() else "missing")
            if options.action == "list"
            else download.condition(entry)
        )
        counts[entry.family][state] += 1
        if state == "damaged":
            print(
                f"{entry.path()}: wrong checksum; `flpbench data fetch {entry.family}` replaces it",
                file=sys.stderr,
            )
    print(f"In {data_folder()}; med/* and klose-goertz/* need no files.")
    for family, own in counts.items():
        print(f"  {family:<15} {', '.join(f'{count} {state}' for state, count in own.items())}")
    faults = ("damaged", "missing") if options.families else ("damaged",)
    return int(
        options.action == "verify"
        and any(own[state] for own in counts.values() for state in faults)
    )
