"""Write a commented starter campaign and, on request, a solver of your own to start from."""

import argparse
import shlex
from pathlib import Path

from flpbench.core.errors import InputError

SOURCES = {"python": "my_solver.py", "executable": "my_solver.cpp"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, default=Path("campaign.yaml"), help="default: campaign.yaml"
    )
    parser.add_argument(
        "--solver", choices=SOURCES, help="also write a solver, in Python or in C++, beside it"
    )


def run(options: argparse.Namespace) -> int:
    campaign = options.file if options.file.suffix else options.file / "campaign.yaml"
    starters = {campaign: f"{options.solver or 'campaign'}.yaml"}
    if options.solver:
        starters[campaign.with_name(SOURCES[options.solver])] = SOURCES[options.solver]
    for path in starters:
        if path.exists():
            raise InputError(f"{path} exists already; name another file or folder")
    campaign.parent.mkdir(parents=True, exist_ok=True)
    for path, name in starters.items():
        path.write_bytes((Path(__file__).with_name("starters") / name).read_bytes())
    print(f"Wrote {' and '.join(map(str, starters))}.", end=" ")
    if options.solver == "executable":
        source = campaign.with_name(SOURCES["executable"])
        build = shlex.join(["c++", "-O2", "-o", str(source.with_suffix("")), str(source)])
        print(f"Build it with: {build}")
    print(f"Run it with: flpbench run {shlex.quote(str(campaign))}")
    return 0
