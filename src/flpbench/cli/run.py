"""Run a campaign. Running it again does only what is missing."""

import argparse
import shlex
from functools import partial
from typing import TYPE_CHECKING

from flpbench.cli import common

if TYPE_CHECKING:
    from flpbench.campaign.config.campaign_file import CampaignFile
    from flpbench.campaign.grid.layout import Grid
    from flpbench.results.folder import ResultsFolder

MAX_CELLS_LISTED, MAX_INSTANCES_DESCRIBED = 200, 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("campaign", help="a shipped campaign's name, or a YAML file")
    common.add_overrides(parser)
    common.add_hydra_flags(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="check and list the grid, and run nothing"
    )


def run(options: argparse.Namespace) -> int:
    return common.for_each_campaign(options, options.campaign, partial(_run, options))


def _run(options: argparse.Namespace, campaign: "CampaignFile") -> int:
    from flpbench.campaign.config.compose import compose_campaign
    from flpbench.campaign.driver.completion import complete
    from flpbench.campaign.grid.layout import lay_out
    from flpbench.core.errors import InputError
    from flpbench.publishing.session import open_session

    for key, command in (("factors", "doe"), ("space", "tune")):
        if key in campaign.keys:
            raise InputError(f"{options.campaign} has `{key}`, so it is for `flpbench {command}`")
    composed = compose_campaign(campaign)
    if options.cfg:
        common.print_config(composed)
        return 0
    grid = lay_out(composed)
    if common.submitted(options, "run", campaign, grid.config):
        return 0
    if options.dry_run:
        print_cells(grid)
        shard = f", of which shard {grid.config.shard} does its share" if grid.config.shard else ""
        print(f"{grid.num_cells} cells × {len(grid.seeds)} seeds = {grid.num_runs} runs{shard}")
        return 0
    with open_session(grid, grid.jobs) as runner:
        with common.solver_output_to_stderr():
            counts = complete(runner, grid.jobs)
            runner.release_workers()
        # The summary comes before the report, which takes a while.
        print_summary(runner.store)
    common.print_where(runner.store.folder, grid.config)
    return int(counts.failed > 0)


def print_cells(grid: "Grid") -> None:
    """List the cells, for `--dry-run`."""
    from itertools import islice

    from_tables = [each for each in grid.instances if len(each.understood) > 1]
    for instance in (from_tables or grid.instances)[:MAX_INSTANCES_DESCRIBED]:
        common.print_facts({"Instance": instance.name, **instance.understood})
        print()
    cells = (
        (s, variant, cell)
        for s in grid.instances
        for variant, group in grid.groups(s)
        for cell in group
    )
    for instance, variant, cell in islice(cells, MAX_CELLS_LISTED):
        settings = "" if cell.case.described == "{}" else f"  {cell.case.described}"
        settings += "" if instance.time_limit is None else f"  {instance.time_limit:g} s"
        print(f"{instance.name}  {variant.label}  level {cell.case.uncertainty.level:g}{settings}")
    if grid.num_cells > MAX_CELLS_LISTED:
        print(f"… and {grid.num_cells - MAX_CELLS_LISTED} more cells")


def print_summary(results: "ResultsFolder") -> None:
    """Print the tables that end a campaign: gaps and times, failures, and records."""
    from flpbench.analysis.records import find_records
    from flpbench.analysis.summary import summarise
    from flpbench.reporting.result_tables import (
        failure_table,
        overall_table,
        record_table,
        summary_table,
    )
    from flpbench.results.rows import FAILED
    from flpbench.results.runs import in_last_grid, load_runs

    stored = load_runs(results)
    if len(runs := in_last_grid(stored, results)):
        summary = summarise(runs)
        common.print_table(summary_table(summary, brief=True))
        if summary.case.nunique() > 1:
            common.print_table(overall_table(summary))
        if len((failures := failure_table(runs)).frame):
            common.print_failures(failures)
        if runs.status.isin(FAILED).any():
            print(
                f"A failed run's traceback and output: "
                f"flpbench log {shlex.quote(str(results.folder))}\n"
            )
        if len(records := find_records(runs)):
            common.print_table(record_table(records), limit=20)
    if len(stored) > len(runs):
        print(
            f"The folder also holds {len(stored) - len(runs):,} rows "
            "of other settings, which the report includes."
        )
