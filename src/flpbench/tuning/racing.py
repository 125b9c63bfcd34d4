"""Races the settings that Optuna proposes, on the training instances.

The study is seeded and sees nothing but stored rows. A resumed one therefore asks for the same
settings in the same order, finds their rows, and goes on from where it stopped.
"""

import logging
import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import Field

from flpbench.campaign.driver.runner import Runner
from flpbench.campaign.grid.instances import GridInstance
from flpbench.campaign.grid.layout import Grid
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.core.errors import CampaignError, InputError
from flpbench.core.params import Parameters, parse
from flpbench.results.gaps import gaps
from flpbench.results.references import CASE
from flpbench.results.rows import SOLVED
from flpbench.tuning.search_space import SearchSpace

log = logging.getLogger(__name__)

FIRST_RUNG = 2


class TuningConfig(Parameters):
    """The keys that a tuning study has beside a campaign's."""

    space: dict[str, Any] = Field(
        min_length=1, description="each parameter with a list of choices, or {low, high, log}"
    )
    trials: int = Field(40, ge=1, le=100_000, description="settings to try")
    budget: float | None = Field(None, gt=0, description="CPU seconds after which no batch starts")
    time_weight: float = Field(0.0, ge=0, description="points of gap that a CPU second is worth")
    batch: int = Field(8, ge=1, description="settings proposed at a time, by Optuna's TPE")
    test_instances: list[str] = Field(
        [], description="on which the winner meets the defaults; default: every third instance"
    )
    test_seeds: int = Field(5, ge=1, description="seeds of that test")
    sampler_seed: int = Field(0, ge=0, lt=2**32, description="of the proposals")


class Race:
    """Settings meet more and more (seed, instance) pairs, and the poor ones are dropped early."""

    def __init__(self, runner: Runner, training: Grid, settings: TuningConfig) -> None:
        self._runner, self._training, self._settings = runner, training, settings
        by_size = sorted(training.instances, key=lambda instance: instance.size)
        self._units = [(seed, instance) for seed in training.seeds for instance in by_size]
        doubling = (FIRST_RUNG << step for step in range(len(self._units).bit_length()))
        self._rungs = sorted({min(size, len(self._units)) for size in doubling})
        self._cpu_seconds: dict[str, float] = {}
        self._without_gap: set[str] = set()
        self.history: list[dict[str, Any]] = []

    @property
    def account(self) -> str:
        """A sentence on how many settings were tried, and how many finished."""
        finished = sum(each["state"] == "complete" for each in self.history)
        names = ", ".join(sorted(self._without_gap))
        left_out = f" Runs without a gap were left out, on {names}." if names else ""
        return (
            f"{len(self.history)} settings were tried in {sum(self._cpu_seconds.values()):.0f} "
            f"CPU s; {finished} were not dropped early.{left_out}"
        )

    def search(self, space: SearchSpace, default: SolverVariant) -> SolverVariant:
        """Let Optuna's TPE propose settings in batches, drop poor ones early, and give the best."""
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        settings = self._settings
        study = optuna.create_study(
            sampler=optuna.samplers.TPESampler(
                seed=settings.sampler_seed, n_startup_trials=settings.batch
            ),
            pruner=optuna.pruners.NopPruner(),
        )
        (best_score,), best = self._scores([default], len(self._units)), default
        seen: dict[int, list[float]] = defaultdict(list)
        while len(self.history) < settings.trials and sum(self._cpu_seconds.values()) < (
            settings.budget or math.inf
        ):
            trials = [
                study.ask() for _ in range(min(settings.batch, settings.trials - len(self.history)))
            ]
            alive = [
                (trial, each)
                for trial in trials
                if (each := self._variant(study, trial, space, default))
            ]
            for rung in self._rungs:
                scores = self._scores([variant for _, variant in alive], rung)
                seen[rung] += scores
                survivors = []
                for (trial, variant), score in zip(alive, scores, strict=True):
                    trial.report(score, rung)
                    if score == math.inf or (
                        rung < self._rungs[-1] and score > pd.Series(seen[rung]).median()
                    ):
                        study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                        self.history.append(
                            {"params": variant.params, "state": "dropped", "runs": rung}
                        )
                    elif rung < self._rungs[-1]:
                        survivors.append((trial, variant))
                    else:
                        study.tell(trial, score)
                        self.history.append(
                            {
                                "params": variant.params,
                                "state": "complete",
                                "runs": rung,
                                "score": score,
                            }
                        )
                        best_score, best = (
                            (score, variant) if score < best_score else (best_score, best)
                        )
                alive = survivors
            log.info(
                "%d of %d settings tried; the best scores %.4f: %s",
                len(self.history),
                settings.trials,
                best_score,
                best.label,
            )
        if best_score == math.inf:
            raise CampaignError(
                "every setting had a failed run, or no gap; `flpbench status` shows why"
            )
        return best

    def _variant(
        self, study: Any, trial: Any, space: SearchSpace, default: SolverVariant
    ) -> SolverVariant | None:
        """None if the solver refuses this combination of values."""
        from optuna.trial import TrialState

        values = default.params | space.suggest(trial)
        try:
            return replace(
                default, params=parse(default.solver.load().params, values).model_dump(mode="json")
            )
        except InputError:
            study.tell(trial, state=TrialState.PRUNED)
            self.history.append({"params": values, "state": "refused", "runs": 0})
            return None

    def _scores(self, variants: list[SolverVariant], num_units: int) -> list[float]:
        """Mean gap plus weighted mean time on the first units; infinite after a failure."""
        if not variants:
            return []
        by_seed: dict[int, list[GridInstance]] = defaultdict(list)
        for seed, instance in self._units[:num_units]:
            by_seed[seed].append(instance)
        distinct = list({each.label: each for each in variants}.values())
        run_ids: dict[str, list[str]] = defaultdict(list)
        for seed, instances in by_seed.items():
            problem = variants[0].solver.problem.name
            grid = replace(
                self._training, instances=instances, variants={problem: distinct}, seeds=[seed]
            )
            self._runner.run(grid)
            for job in grid.jobs():
                run_ids[job.variant.label] += [cell.run_id(seed) for cell in job.cells]
        columns = ["run_id", "instance", "status", "objective", "cpu_seconds", *CASE]
        runs = self._runner.store.runs().select(columns).to_pandas().set_index("run_id")
        # A stored best found moves as the race goes on, and would favour the early settings.
        fixed = {key: each.value for key, each in self._runner.references.items()}
        runs["reference"] = [fixed.get(key, math.nan) for key in runs[CASE].itertuples(index=False)]
        runs["gap_pct"] = gaps(runs.objective, runs.reference)
        scores = []
        for variant in variants:
            own = runs.reindex(run_ids[variant.label])
            self._cpu_seconds |= own.cpu_seconds.fillna(0.0).to_dict()
            self._without_gap |= set(own.instance[own.objective.notna() & own.gap_pct.isna()])
            # A case without a gap has none for any setting, so all lose the same cases.
            usable = own.status.isin(SOLVED).all() and own.gap_pct.notna().any()
            scores.append(
                float(own.gap_pct.mean() + self._settings.time_weight * own.cpu_seconds.mean())
                if usable
                else math.inf
            )
        return scores
