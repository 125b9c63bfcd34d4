"""Write a starter campaign, or for a folder of tables an instance.yaml with guesses to correct."""

import argparse
import json
import shlex
from pathlib import Path

from flpbench.core.errors import InputError

SOURCES = {"python": "my_solver.py", "executable": "my_solver.cpp"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench init`."""
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        default=Path("campaign.yaml"),
        help="the campaign file to write, or a folder; default: campaign.yaml",
    )
    parser.add_argument(
        "--solver",
        choices=SOURCES,
        help="also write a starter solver, in Python or in C++, beside the campaign",
    )


def run(options: argparse.Namespace) -> int:
    """Write the starter files without overwriting any, and return the exit status."""
    if options.file.is_dir() and not options.solver and _describe_tables(options.file):
        return 0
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


def _describe_tables(folder: Path) -> bool:
    """Write an instance.yaml and a campaign for a folder of tables. Return whether it did so.

    Nothing is written if the folder has no tables, or has a description of them already.
    """
    from flpbench.instances.tables.collect import description_file
    from flpbench.instances.tables.guess import guess_description
    from flpbench.io.yaml_file import escaped

    if description_file(folder) is not None or (text := guess_description(folder)) is None:
        return False
    (folder / "instance.yaml").write_text(text, encoding="utf-8")
    print(f"Wrote {folder / 'instance.yaml'}:\n\n{text}")
    if not (campaign := folder / "campaign.yaml").exists():
        starter = (Path(__file__).with_name("starters") / "campaign.yaml").read_text(
            encoding="utf-8"
        )
        own = json.dumps(escaped([str(folder.resolve())]), ensure_ascii=False)
        campaign.write_text(
            starter.replace("[med/500-*]", own).replace("  - {name: tspr", "  # - {name: tspr"),
            encoding="utf-8",
        )
        print(f"Wrote {campaign}, a campaign on it.", end=" ")
    print(f"See how it is read with: flpbench solve {shlex.quote(str(folder))}")
    return True
