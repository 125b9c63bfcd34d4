"""Tunes a solver, and judges the winner on instances and seeds that it has not seen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from flpbench.analysis.compare import compare, instance_scores
from flpbench.analysis.summary import load_runs
from flpbench.campaign.grid import Grid, lay_out
from flpbench.campaign.results import Results
from flpbench.campaign.runner import open_runner
from flpbench.campaign.sweeps import Variant
from flpbench.core.errors import InputError
from flpbench.core.paths import write_text
from flpbench.studies.racing import Race, TuningConfig
from flpbench.studies.search_space import SearchSpace
from flpbench.studies.study_file import read_study, with_settings
from flpbench.studies.wrap_up import wrap_up


@dataclass(frozen=True)
class Tuned:
    results: Results
    preset: Path
    verdict: list[str]


def tune(study: str | Path | Mapping[str, Any], overrides: Mapping[str, Any]) -> Tuned:
    settings, composed = read_study(study, overrides, TuningConfig)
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
    space = SearchSpace(settings.space, default.solver.load().params)
    if settings.test_instances:
        held_out = lay_out(
            with_settings(composed, [{}], instances=settings.test_instances)
        ).subjects
    else:
        held_out = training.subjects[1::3]
        training.subjects = [s for n, s in enumerate(training.subjects) if n % 3 != 1]
    if not held_out or {each.instance.key for each in held_out} & {
        each.instance.key for each in training.subjects
    }:
        raise InputError(
            "test_instances: the winner must be judged on instances that it was not tuned on"
        )

    with open_runner(training, visible=False) as runner:
        race = Race(runner, training, settings)
        winner = race.search(space, default)
        seeds = [len(training.seeds) + 1 + offset for offset in range(settings.test_seeds)]
        contenders = [winner, default] if winner != default else [default]
        test = Grid(training.config, held_out, {default.solver.problem: contenders}, seeds)
        runner.run(test)
        runner.release_workers()
        results = Results(runner.store.folder)
        verdict = [race.account, *_judge(results, test, winner, default)]
        preset = results.folder / "tuned.yaml"
        name = str(Path(winner.solver.path).resolve()) if winner.solver.path else winner.solver.name
        write_text(preset, yaml.safe_dump({"name": name, **winner.params}, sort_keys=False))
        runner.store.save("tuning", {"verdict": verdict, "trials": race.history})
        wrap_up(training.config, results)
    return Tuned(results, preset, verdict)


def _judge(results: Results, test: Grid, winner: Variant, default: Variant) -> list[str]:
    if winner == default:
        return ["No setting beat the defaults on the training instances."]
    runs = load_runs(results)
    runs = runs[runs.cell_id.isin(test.cell_ids()) & runs.seed.isin(test.seeds)]
    tuned_cells = Grid(
        test.config, test.subjects, {winner.solver.problem: [winner]}, test.seeds
    ).cell_ids()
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
