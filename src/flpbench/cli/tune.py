"""Search a parameter space, and judge the winner on instances it was not tuned on."""

import argparse
import math
from functools import partial
from typing import TYPE_CHECKING

from flpbench.cli import common

if TYPE_CHECKING:
    from flpbench.campaign.config.campaign_file import CampaignFile
    from flpbench.tuning.plan import TuningPlan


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
    from flpbench.tuning.plan import plan_tuning
    from flpbench.tuning.settings import TuningConfig
    from flpbench.tuning.study import run_tuning
    from flpbench.tuning.verdict import REFUTED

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
    use = None if REFUTED in tuned.verdict else f"solver={tuned.preset}"
    common.print_facts({"Preset": tuned.preset, "Use it with": use})
    return 0


def _print_plan(plan: "TuningPlan") -> None:
    """Describe the study, for `--dry-run`."""
    training = plan.training
    limit = max(each.time_limit or math.inf for each in plan.grid.instances)
    hours = "" if math.isinf(limit) else f", or {plan.most_runs * limit / 3600:.3g} CPU hours"
    common.print_facts(
        {
            "Solver": training.all_variants[0].label,
            **{f"  {name}": values for name, values in plan.space.describe().items()},
            "Training instances": ", ".join(each.name for each in training.instances),
            "Training seeds": len(plan.effort.seeds),
            "Test instances": ", ".join(each.name for each in plan.held_out),
            "Test seeds": plan.settings.test_seeds,
            "Objective": f"the mean {plan.objective.name}",
            **({} if math.isinf(trials := plan.effort.max_trials) else {"Settings to try": trials}),
            "Training runs": f"at most {plan.effort.max_runs:,}",
            "At most": f"{plan.most_runs:,} runs{hours}",
        }
    )
