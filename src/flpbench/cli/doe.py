"""Run a designed experiment, analyse it, and advise a setting."""

import argparse
import shlex
from functools import partial
from typing import TYPE_CHECKING

from flpbench.cli import common
from flpbench.cli.anova import print_anovas, print_paragraphs
from flpbench.cli.run import print_cells

if TYPE_CHECKING:
    from flpbench.campaign.config.campaign_file import CampaignFile
    from flpbench.designs.study import DesignPlan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", help="a shipped design's name, or a YAML file")
    common.add_overrides(parser)
    common.add_hydra_flags(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="list the design and its aliases, and count its runs"
    )


def run(options: argparse.Namespace) -> int:
    return common.for_each_campaign(options, options.design, partial(_run, options))


def _run(options: argparse.Namespace, design: "CampaignFile") -> int:
    from flpbench.designs.settings import DesignConfig
    from flpbench.designs.study import PRESET, plan_design, run_design
    from flpbench.designs.tables import stage_paragraphs
    from flpbench.publishing.session import open_session
    from flpbench.results.own_files import own_path
    from flpbench.studies.study_file import read_study

    if options.cfg:
        settings, composed = read_study(design, DesignConfig)
        common.print_config(composed, settings.model_dump())
        return 0

    plan = plan_design(design)
    if common.submitted(options, "doe", design, plan.grid.config):
        return 0
    if options.dry_run:
        _print_plan(plan)
        return 0
    with open_session(plan.grid, plan.known_jobs) as runner:
        with common.solver_output_to_stderr():
            counts, experiment = run_design(plan, runner)
        print_paragraphs(stage_paragraphs(experiment) if plan.layout is None else [])
        # The first response comes last, next to the advice that rests on it.
        print_anovas(experiment.anovas[:1] if plan.layout is None else experiment.anovas[::-1])
        print_paragraphs(
            [
                *experiment.notes,
                *(
                    each.text
                    for each in (experiment.recommendation, experiment.confirmation)
                    if each
                ),
            ]
        )
    is_refuted = experiment.confirmation is not None and experiment.confirmation.is_worse
    if (preset := own_path(runner.store, PRESET)).exists() and not is_refuted:
        print(f"To use the advice, say solver={shlex.quote(str(preset))}\n")
    common.print_where(runner.store.folder, plan.grid.config)
    return int(counts.failed > 0)


def _print_plan(plan: "DesignPlan") -> None:
    """Describe the design and count its runs, for `--dry-run`."""
    from flpbench.designs.factors import describe_factor

    if plan.design is None or plan.layout is None:
        facts = {f"  {each.name}": describe_factor(each) for each in plan.factors}
        common.print_facts(
            {"Design": "sequential, over", **facts, "At most": f"{plan.most_runs:,} runs"}
        )
        return
    print(f"This is {plan.design.name}.", end="\n\n")
    if plan.design.resolution is not None:
        print("Aliases up to three factors:")
        print("\n".join(f"  {chain}" for chain in plan.design.aliases or ["none"]), end="\n\n")
    print_cells(plan.grid)
    grid, num_confirming = plan.grid, plan.num_confirming_runs
    parts = [f"{grid.num_cells} cells × {len(grid.seeds)} seeds"]
    if num_repeats := plan.most_runs - grid.num_runs - num_confirming:
        parts.append(f"{num_repeats} at repeated points")
    if num_confirming:
        parts.append(f"up to {num_confirming} to confirm")
    shard = f", of which shard {grid.config.shard} does its share" if grid.config.shard else ""
    print(f"{' + '.join(parts)} = {plan.most_runs} runs{shard}")
