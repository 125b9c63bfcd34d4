"""Merge results folders into DIR, then write its report and mirror it to MLflow."""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from flpbench.cli import common
from flpbench.cli.run import print_summary

if TYPE_CHECKING:
    from flpbench.campaign.config.schema import CampaignConfig
    from flpbench.results.folder import ResultsFolder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", type=Path, metavar="DIR", help="the folder to merge into")
    parser.add_argument(
        "words",
        nargs="*",
        default=[],
        metavar="SOURCE | key=value",
        help="default: the shards inside DIR",
    )


def run(options: argparse.Namespace) -> int:
    from flpbench.campaign.config.compose import compose
    from flpbench.campaign.config.overrides import parse_overrides
    from flpbench.publishing.publish import publish_results
    from flpbench.results.merge import merge

    settings = [word for word in options.words if "=" in word and not Path(word).exists()]
    if options.target.name.endswith(".submitted.json"):
        config, results = _merge_job_array(options.target)
    else:
        config = compose({}, parse_overrides(settings)).config
        results = merge(
            options.target, [Path(word) for word in options.words if word not in settings]
        )
    print_summary(results)
    publish_results(config, results)
    common.print_where(results.folder, config)
    return 0


def _merge_job_array(submitted: Path) -> tuple["CampaignConfig", "ResultsFolder"]:
    """Merge a job array's shards, and return its configuration and the merged folder.

    The shards have run their outdated rows again, so those of an earlier merge are set aside first.
    """
    from flpbench.campaign.config.compose import compose_campaign
    from flpbench.campaign.driver.resume import finished_runs
    from flpbench.campaign.driver.runner import SUBMITTED_AT
    from flpbench.campaign.grid.layout import lay_out
    from flpbench.cluster.sbatch import read_submitted
    from flpbench.results.merge import merge
    from flpbench.results.store import open_store

    grid = lay_out(compose_campaign(read_submitted(submitted, {})))
    with open_store(folder := grid.config.folder) as store:
        finished_runs(grid, grid.jobs, store, float(os.environ.get(SUBMITTED_AT, 0)), set())
    results = merge(folder, sorted(folder.glob(f"shard-*-of-{grid.config.executor.shards}")))
    if (missing := grid.num_runs - len(results.runs())) > 0:
        print(f"warning: {missing:,} runs are missing; submit the campaign again.", file=sys.stderr)
    return grid.config, results
