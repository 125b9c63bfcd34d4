"""Search a parameter space, and judge the winner on instances it was not tuned on."""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from flpbench.cli import common

if TYPE_CHECKING:
    from flpbench.campaign.config.campaign_file import CampaignFile
    from flpbench.tuning.study import TuningPlan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", help="a shipped study's name, or a YAML file")
    common.add_overrides(parser)
    common.add_hydra_flags(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="show the space, the instances and the most runs"
    )


def run(options: argparse.Namespace) -> int:
    return common.for_each_campaign(options, options.study, partial(_run, options))


def _run(options: argparse.Namespace, study: "CampaignFile") -> int:
    from flpbench.publishing.session import open_session
    from flpbench.studies.study_file import read_study
    from flpbench.tuning.racing import TuningConfig
    from flpbench.tuning.study import plan_tuning, run_tuning

    if options.cfg:
        settings, composed = read_study(study, TuningConfig)
        common.print_config(composed, settings.model_dump())
        return 0
    plan = plan_tuning(study)
    if common.submitted(options, "tune", study, plan.training.config):
        return 0
    if options.dry_run:
        _print_plan(plan)
        return 0
    with common.solver_output_to_stderr(), open_session(plan.grid) as runner:
        tuned = run_tuning(plan, runner)
    print("\n".join(tuned.verdict), end="\n\n")
    common.print_facts({"Preset": tuned.preset, "Use it with": f"solver={tuned.preset}"})
    return 0


def _print_plan(plan: "TuningPlan") -> None:
    """Describe the study, for `--dry-run`."""
    training, limit = plan.training, plan.training.config.time_limit
    hours = "" if limit is None else f", or {plan.most_runs * limit / 3600:.3g} CPU hours"
    common.print_facts(
        {
            "Solver": training.all_variants[0].label,
            **{f"  {name}": values for name, values in plan.space.describe().items()},
            "Training instances": ", ".join(each.name for each in training.instances),
            "Training seeds": len(training.seeds),
            "Test instances": ", ".join(each.name for each in plan.held_out),
            "Test seeds": plan.settings.test_seeds,
            "Settings to try": plan.settings.trials,
            "At most": f"{plan.most_runs:,} runs{hours}",
        }
    )
