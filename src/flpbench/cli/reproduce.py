"""Run a paper's campaigns, and set its tables and figures beside ours on one page."""

import argparse
from pathlib import Path

from flpbench.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `flpbench reproduce`."""
    parser.add_argument(
        "paper",
        help="the paper: dearmas2017, peidro2024, lagos2016, rahmaniani2013 or tordecilla2020",
    )
    common.add_overrides(parser)
    parser.add_argument(
        "--full", action="store_true", help="follow the paper's own protocol, and not the short one"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="estimate the CPU hours, and run nothing"
    )


def run(options: argparse.Namespace) -> int:
    """Run the paper's campaigns, print the findings, and return 1 if a run has failed."""
    from flpbench.papers import reproduction

    paper, overrides = reproduction.find_paper(options.paper), common.overrides(options)
    default = Path("results", f"{paper.name}-full" if options.full else paper.name)
    folder = Path(str(overrides.pop("output", None) or default)).expanduser()
    parts = reproduction.plan_parts(paper.full if options.full else paper.short, folder, overrides)
    print(paper.title)
    for each in parts:
        print(f"  {each.part.name}: {each.grid.num_runs:,} runs, {each.cpu_hours:,.2f} CPU hours")
    print(f"About {sum(each.cpu_hours for each in parts):,.2f} CPU hours in all.", flush=True)
    if options.dry_run:
        return 0
    with common.solver_output_to_stderr():
        num_failed = sum(map(reproduction.run_part, parts))
    for found in reproduction.write_reproduction(paper, options.full, folder).findings:
        print(f"\n{found.verdict}: {found.item}. {found.claim}.")
        print(f"  Theirs: {found.theirs}. Ours: {found.ours}. {found.reason}".rstrip())
    print(f"\nPage: {folder / reproduction.PAGE}")
    return int(num_failed > 0)
