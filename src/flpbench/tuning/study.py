"""Tunes a solver, and judges the winner on instances and seeds that it has not seen."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.analysis.compare import compare, instance_scores
from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.driver.runner import open_runner
from flpbench.campaign.grid.instances import GridInstance
from flpbench.campaign.grid.layout import Grid, lay_out
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.core.errors import InputError
from flpbench.io.yaml_file import mapping_text
from flpbench.publishing.publish import publish_results
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import write_own
from flpbench.results.runs import load_runs
from flpbench.studies.study_file import read_study, with_settings
from flpbench.tuning.racing import Race, TuningConfig
from flpbench.tuning.search_space import SearchSpace


@dataclass(frozen=True)
class Tuned:
    """The outcome of a tuning study.

    Attributes
    ----------
    best
        The winner's parameters.
    preset
        A file with them, for `solver=`.
    verdict
        Sentences on how the winner did against the defaults, on unseen instances.
    trials
        A data frame with each setting that was tried.
    """

    best: dict[str, Any]
    preset: Path
    verdict: list[str]
    trials: pd.DataFrame

    def __repr__(self) -> str:
        return "\n".join(self.verdict)


@dataclass(frozen=True)
class TuningPlan:
    """A checked study: the training grid, at the solver's defaults, and the test instances."""

    settings: TuningConfig
    space: SearchSpace
    training: Grid
    held_out: list[GridInstance]

    @property
    def most_runs(self) -> int:
        """If no setting is dropped early. The defaults count as one more."""
        test_cases = sum(len(instance.cases) for instance in self.held_out)
        return (
            self.settings.trials + 1
        ) * self.training.num_runs + 2 * test_cases * self.settings.test_seeds


def plan_tuning(study: CampaignFile) -> TuningPlan:
    """Check a study, and part its instances into those for training and for the test."""
    settings, composed = read_study(study, TuningConfig)
    if composed.config.shard or not composed.config.reference.enabled:
        raise InputError("tuning needs its references, and cannot be split into shards")
    composed = replace(
        composed,
        named_instances=(*composed.named_instances, *settings.test_instances),
        file_keys=composed.file_keys | {f"solver.{name}" for name in settings.space},
    )
    training = lay_out(with_settings(composed, [{}]))
    if [len(group) for group in training.variants.values()] != [1]:
        raise InputError("tuning takes one problem, and sweeps no parameter outside its `space`")
    ((default,),) = training.variants.values()
    space = SearchSpace(settings.space, default.solver.load().params, default.params)
    if settings.test_instances:
        testing = lay_out(with_settings(composed, [{}], instances=settings.test_instances))
        held_out = testing.instances
        training.best_known |= testing.best_known
    else:
        held_out = training.instances[1::3]
        training.instances = [s for n, s in enumerate(training.instances) if n % 3 != 1]
    if not held_out or {each.key for each in held_out} & {each.key for each in training.instances}:
        raise InputError(
            "test_instances: the winner must be judged on instances that it was not tuned on"
        )

    return TuningPlan(settings, space, training, held_out)


def tune(plan: TuningPlan) -> Tuned:
    """Run the race and the test, and write the winner as a preset."""
    settings, space, training, held_out = plan.settings, plan.space, plan.training, plan.held_out
    (default,) = training.all_variants
    with open_runner(training, visible=False) as runner:
        race = Race(runner, training, settings)
        winner = race.search(space, default)
        seeds = [len(training.seeds) + 1 + offset for offset in range(settings.test_seeds)]
        contenders = [winner, default] if winner != default else [default]
        test = replace(
            training,
            instances=held_out,
            variants={default.solver.problem.name: contenders},
            seeds=seeds,
        )
        runner.run(test)
        runner.release_workers()
        results = runner.store
        verdict = [race.account, *_judge(results, test, winner, default)]
        entry = winner.solver.entry(winner.params, absolute=True)
        preset = write_own(results, "tuned.yaml", mapping_text(entry))
        runner.store.save("tuning", {"verdict": verdict, "trials": race.history})
        publish_results(training.config, results)
    trials = pd.DataFrame(each["params"] | each for each in race.history).drop(
        columns="params", errors="ignore"
    )
    return Tuned(winner.params, preset, verdict, trials)


def _judge(
    results: ResultsFolder, test: Grid, winner: SolverVariant, default: SolverVariant
) -> list[str]:
    """Sentences on the winner against the defaults, on the test instances."""
    if winner == default:
        return ["No setting beat the defaults on the training instances."]
    runs = load_runs(results)
    runs = runs[runs.cell_id.isin(test.cell_ids()) & runs.seed.isin(test.seeds)]
    tuned_cells = replace(test, variants={winner.solver.problem.name: [winner]}).cell_ids()
    runs = runs.assign(
        variant=runs.cell_id.isin(tuned_cells).map({True: "tuned", False: "default"})
    )
    if (scores := instance_scores(runs)[0]).empty or scores.shape[1] < 2:
        return [
            f"The winner is {winner.label}. No unseen instance has a gap for it and the defaults."
        ]
    comparison = compare(runs)
    (pair,) = comparison.pairs
    gaps = comparison.scores.mean()
    seconds = instance_scores(runs, "cpu_seconds")[0].mean()
    wins, losses = (pair.wins, pair.losses) if pair.first == "tuned" else (pair.losses, pair.wins)
    finding = "better" if gaps["tuned"] < gaps["default"] else "no better"
    return [
        f"The winner is {winner.label}.",
        f"On {len(comparison.scores)} unseen instances and {len(test.seeds)} "
        f"unseen seeds its mean gap is {finding}: "
        f"{gaps['tuned']:.4f}% in {seconds['tuned']:.3g} CPU s, against the "
        f"defaults' {gaps['default']:.4f}% in {seconds['default']:.3g} s.",
        f"It wins on {wins}, ties on {pair.ties} and loses on {losses}, which is "
        f"{'' if comparison.differ(pair) else 'not '}significant (Wilcoxon p = {pair.p:.2g}).",
        *comparison.warnings,
    ]
