"""Write a commented starter campaign."""

import argparse
import shlex
from pathlib import Path

from flpbench.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, default=Path("campaign.yaml"), help="default: campaign.yaml"
    )


def run(options: argparse.Namespace) -> int:
    path = options.file if options.file.suffix else options.file / "campaign.yaml"
    if path.exists():
        raise InputError(f"{path} exists already; name another file")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(Path(__file__).with_name("starter.yaml").read_bytes())
    print(f"Wrote {path}. Run it with: flpbench run {shlex.quote(str(path))}")
    return 0
