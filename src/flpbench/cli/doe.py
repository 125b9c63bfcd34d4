"""Run a factorial design as a campaign, then analyse its variance."""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from flpbench.cli import common
from flpbench.cli.anova import print_anovas
from flpbench.cli.run import print_grid

if TYPE_CHECKING:
    from flpbench.campaign.config.campaign_file import CampaignFile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", help="a shipped design's name, or a YAML file")
    common.add_overrides(parser)
    common.add_hydra_flags(parser)
    parser.add_argument("--dry-run", action="store_true", help="list the design and its aliases")


def run(options: argparse.Namespace) -> int:
    return common.for_each_campaign(options, options.design, partial(_run, options))


def _run(options: argparse.Namespace, design: "CampaignFile") -> int:
    from flpbench.designs.study import DesignConfig, plan_design, run_design
    from flpbench.publishing.session import open_session
    from flpbench.studies.study_file import read_study

    if options.cfg:
        settings, composed = read_study(design, DesignConfig)
        common.print_config(composed, settings.model_dump())
        return 0

    plan = plan_design(design)
    if common.submitted(options, "doe", design, plan.grid.config):
        return 0
    if plan.design.resolution is not None:
        print(f"A fraction of resolution {plan.design.resolution}. Aliases up to three factors:")
        print("\n".join(f"  {chain}" for chain in plan.design.aliases or ["none"]), end="\n\n")
    if options.dry_run:
        print_grid(plan.grid)
        return 0
    with common.solver_output_to_stderr(), open_session(plan.grid, plan.jobs) as runner:
        counts, experiment = run_design(plan, runner)
    for note in experiment.notes:
        print(note)
    if experiment.recommendation is not None:
        print_anovas(experiment.anovas, experiment.recommendation)
    common.print_where(runner.store.folder, plan.grid.config)
    return int(counts.failed > 0)
