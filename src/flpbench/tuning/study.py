"""Tunes a solver, and judges the winner on instances and seeds that it has not seen."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.analysis.compare import compare, instance_scores
from flpbench.campaign.config.campaign_file import CampaignFile
from flpbench.campaign.driver.runner import Runner
from flpbench.campaign.grid.instances import GridInstance
from flpbench.campaign.grid.layout import Grid, lay_out
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.core.errors import InputError
from flpbench.io.yaml_file import mapping_text
from flpbench.results.own_files import write_own
from flpbench.results.runs import load_runs
from flpbench.studies.evaluator import Evaluator, Request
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
    def grid(self) -> Grid:
        """Return the grid that the runner opens: that of training, with the test instances too."""
        return replace(self.training, instances=[*self.training.instances, *self.held_out])

    @property
    def most_runs(self) -> int:
        """Return the number of runs if no setting is dropped early. The defaults are one more."""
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


def run_tuning(plan: TuningPlan, runner: Runner) -> Tuned:
    """Run the race and the test, write the winner as a preset, and return the outcome."""
    training, evaluate = plan.training, Evaluator(runner)
    (default,) = training.all_variants
    by_size = sorted(training.instances, key=lambda instance: instance.size)
    pairs = [(instance.name, seed) for seed in training.seeds for instance in by_size]
    race = Race(evaluate, pairs, plan.settings)
    best = race.search(plan.space, default.params, lambda values: evaluate.variant(values).params)
    winner = evaluate.variant(best)

    seeds = [len(training.seeds) + 1 + offset for offset in range(plan.settings.test_seeds)]
    contenders = {"tuned": winner, "default": default}
    requests = {
        (name, instance.name, seed): Request(variant.params, instance.name, seed)
        for instance in plan.held_out
        for name, variant in contenders.items()
        for seed in seeds
    }
    tested = zip(requests, evaluate(list(requests.values())), strict=True)
    roles = {row["run_id"]: role for (role, _, _), rows in tested for row in rows}
    runner.release_workers()

    runs = load_runs(runner.store)
    runs = runs.assign(variant=runs.run_id.map(roles))[runs.run_id.isin(roles)]
    verdict = [race.account, *_judge(runs, winner, default)]
    entry = winner.solver.entry(winner.params, absolute=True)
    preset = write_own(runner.store, "tuned.yaml", mapping_text(entry))
    runner.store.save("tuning", {"verdict": verdict, "trials": race.history})
    trials = pd.DataFrame(each["params"] | each for each in race.history).drop(
        columns="params", errors="ignore"
    )
    return Tuned(winner.params, preset, verdict, trials)


def _judge(runs: pd.DataFrame, winner: SolverVariant, default: SolverVariant) -> list[str]:
    """Return sentences on the test's rows, whose `variant` is `tuned` or `default`."""
    if winner == default:
        return ["No setting beat the defaults on the training instances."]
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
        f"On {len(comparison.scores)} unseen instances and {runs.seed.nunique()} "
        f"unseen seeds its mean gap is {finding}: "
        f"{gaps['tuned']:.4f}% in {seconds['tuned']:.3g} CPU s, against the "
        f"defaults' {gaps['default']:.4f}% in {seconds['default']:.3g} s.",
        f"It wins on {wins}, ties on {pair.ties} and loses on {losses}, which is "
        f"{'' if comparison.differ(pair) else 'not '}significant (Wilcoxon p = {pair.p:.2g}).",
        *comparison.warnings,
    ]
