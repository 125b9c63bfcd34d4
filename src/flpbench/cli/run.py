"""Run a campaign. Running it again does only what is missing."""

import argparse
from typing import TYPE_CHECKING

from flpbench.cli import common

if TYPE_CHECKING:
    from flpbench.campaign.grid import Grid
    from flpbench.campaign.results import Results

MAX_CELLS_LISTED = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", help="a shipped campaign's name, or a YAML file")
    common.add_overrides(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="check and list the grid, and run nothing"
    )


def run(options: argparse.Namespace) -> int:
    from flpbench.campaign.compose import compose, read_campaign
    from flpbench.campaign.grid import lay_out
    from flpbench.campaign.results import Results
    from flpbench.campaign.runner import open_runner
    from flpbench.core.errors import InputError
    from flpbench.studies.wrap_up import wrap_up

    keys, base = read_campaign(options.campaign)
    for key, command in (("factors", "doe"), ("space", "tune")):
        if key in keys:
            raise InputError(f"{options.campaign} has `{key}`, so it is for `flpbench {command}`")
    grid = lay_out(compose(keys, common.overrides(options), base, options.campaign))
    if options.dry_run:
        print_grid(grid)
        return 0
    with open_runner(grid) as runner:
        with common.solver_output_to_stderr():
            counts = runner.run(grid)
            runner.release_workers()
        results = Results(runner.store.folder)
        print_summary(results)
        wrap_up(grid.config, results)
    common.print_where(results.folder, grid.config)
    return int(counts.failed > 0)


def print_grid(grid: "Grid") -> None:
    from itertools import islice

    cells = (
        (s, variant, cell)
        for s in grid.subjects
        for variant, group in grid.groups(s)
        for cell in group
    )
    for subject, variant, cell in islice(cells, MAX_CELLS_LISTED):
        settings = "" if cell.case.described == "{}" else f"  {cell.case.described}"
        print(
            f"{subject.instance.name}  {variant.label}  level "
            f"{cell.case.uncertainty.level:g}{settings}"
        )
    if grid.num_cells > MAX_CELLS_LISTED:
        print(f"… and {grid.num_cells - MAX_CELLS_LISTED} more cells")
    shard = f", of which shard {grid.config.shard} does its share" if grid.config.shard else ""
    print(f"{grid.num_cells} cells × {len(grid.seeds)} seeds = {grid.num_runs} runs{shard}")


def print_summary(results: "Results") -> None:
    from flpbench.analysis.summary import in_last_grid, load_runs, summarise
    from flpbench.report.result_tables import failure_table, overall_table, summary_table

    stored = load_runs(results)
    if len(runs := in_last_grid(stored, results)):
        summary = summarise(runs)
        common.print_table(summary_table(summary, brief=True))
        if summary.case.nunique() > 1:
            common.print_table(overall_table(summary))
        if len((failures := failure_table(runs)).frame):
            common.print_table(failures, limit=20)
    if len(stored) > len(runs):
        print(
            f"The folder also holds {len(stored) - len(runs):,} rows "
            "of other settings, which the report includes."
        )
