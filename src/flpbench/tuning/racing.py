"""Races the settings that Optuna proposes, on the training instances.

The study is seeded and sees nothing but stored rows. A resumed one therefore asks for the same
settings in the same order, finds their rows, and goes on from where it stopped.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

import numpy as np
from pydantic import Field

from flpbench.core.errors import CampaignError, InputError
from flpbench.core.params import Parameters
from flpbench.results.rows import SOLVED, Record
from flpbench.studies.evaluator import Evaluate, Request
from flpbench.tuning.search_space import SearchSpace

log = logging.getLogger(__name__)

# A setting meets this many pairs of instance and seed before it can be dropped.
FIRST_RUNG = 2

# The values of all of a solver's parameters.
Params = dict[str, Any]
# Returns a setting as the solver will get it, or raises `InputError` if the solver refuses it.
Completion = Callable[[Params], Params]


class TuningConfig(Parameters):
    """The keys that a tuning study has beside a campaign's."""

    space: dict[str, Any] = Field(
        min_length=1, description="each parameter with a list of choices, or {low, high, log}"
    )
    trials: int = Field(40, ge=1, le=100_000, description="how many settings to try")
    budget: float | None = Field(
        None, gt=0, description="the CPU seconds after which no further batch starts"
    )
    time_weight: float = Field(
        0.0, ge=0, description="how many points of gap one CPU second is worth"
    )
    batch: int = Field(8, ge=1, description="how many settings Optuna proposes at a time")
    test_instances: list[str] = Field(
        [],
        description="the instances on which the winner is tested against the defaults; "
        "default: every third one",
    )
    test_seeds: int = Field(5, ge=1, description="how many seeds the test of the winner has")
    sampler_seed: int = Field(
        0, ge=0, lt=2**32, description="the seed from which settings are proposed"
    )


class Race:
    """Settings meet more and more pairs of instance and seed, and the poor ones are dropped early.

    After 2, 4, 8, … pairs, a setting is dropped if its score is above the median of all scores seen
    at that rung. The score is the mean gap plus `time_weight` times the mean CPU time.
    """

    def __init__(
        self, evaluate: Evaluate, pairs: Sequence[tuple[str, int]], settings: TuningConfig
    ) -> None:
        """`pairs` are the training instances with their seeds, in the order of their use."""
        self._evaluate, self._pairs, self._settings = evaluate, pairs, settings
        doubling = (FIRST_RUNG << step for step in range(len(pairs).bit_length()))
        self._rungs = sorted({min(size, len(pairs)) for size in doubling})
        self._scores_at: dict[int, list[float]] = defaultdict(list)
        self._cpu_seconds: dict[str, float] = {}
        self._without_gap: set[str] = set()
        self.history: list[dict[str, Any]] = []

    @property
    def account(self) -> str:
        """Return a sentence on how many settings were tried, and how many finished."""
        finished = sum(each["state"] == "complete" for each in self.history)
        names = ", ".join(sorted(self._without_gap))
        left_out = f" Runs without a gap were left out, on {names}." if names else ""
        return (
            f"{len(self.history)} settings were tried in {sum(self._cpu_seconds.values()):.0f} "
            f"CPU s; {finished} were not dropped early.{left_out}"
        )

    def search(self, space: SearchSpace, default: Params, complete: Completion) -> Params:
        """Race batches of the settings that Optuna's TPE proposes, and return the best."""
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        settings = self._settings
        sampler = optuna.samplers.TPESampler(
            seed=settings.sampler_seed, n_startup_trials=settings.batch
        )
        study = optuna.create_study(sampler=sampler, pruner=optuna.pruners.NopPruner())
        (best_score,), best = self._scores([default], len(self._pairs)), default
        while (num_left := settings.trials - len(self.history)) > 0 and self._has_budget():
            trials = [study.ask() for _ in range(min(settings.batch, num_left))]
            entrants = self._entrants(study, trials, space, default, complete)
            for score, params in self._race(study, entrants):
                if score < best_score:
                    best_score, best = score, params
            changed = {name: value for name, value in best.items() if value != default.get(name)}
            log.info(
                "%d of %d settings tried; the best scores %.4f: %s",
                len(self.history),
                settings.trials,
                best_score,
                ", ".join(f"{name}={value}" for name, value in changed.items()) or "the defaults",
            )
        if best_score == math.inf:
            raise CampaignError(
                "every setting had a failed run, or no gap; `flpbench status` shows why"
            )
        return best

    def _has_budget(self) -> bool:
        return sum(self._cpu_seconds.values()) < (self._settings.budget or math.inf)

    def _entrants(
        self,
        study: Any,
        trials: list[Any],
        space: SearchSpace,
        default: Params,
        complete: Completion,
    ) -> list[tuple[Any, Params]]:
        """Return each trial with its parameters, unless the solver refuses their combination."""
        from optuna.trial import TrialState

        entrants = []
        for trial in trials:
            values = default | space.suggest(trial)
            try:
                entrants.append((trial, complete(values)))
            except InputError:
                study.tell(trial, state=TrialState.PRUNED)
                self.history.append({"params": values, "state": "refused", "runs": 0})
        return entrants

    def _race(self, study: Any, alive: list[tuple[Any, Params]]) -> list[tuple[float, Params]]:
        """Take one batch up the rungs. Return those that reach the top, with their scores."""
        from optuna.trial import TrialState

        finishers = []
        for rung in self._rungs:
            scores = self._scores([params for _, params in alive], rung)
            self._scores_at[rung] += scores
            is_last, survivors = rung == self._rungs[-1], []
            for (trial, params), score in zip(alive, scores, strict=True):
                trial.report(score, rung)
                if score == math.inf or (not is_last and score > median(self._scores_at[rung])):
                    study.tell(trial, state=TrialState.PRUNED)
                    self.history.append({"params": params, "state": "dropped", "runs": rung})
                elif is_last:
                    study.tell(trial, score)
                    self.history.append(
                        {"params": params, "state": "complete", "runs": rung, "score": score}
                    )
                    finishers.append((score, params))
                else:
                    survivors.append((trial, params))
            alive = survivors
        return finishers

    def _scores(self, settings: list[Params], num_pairs: int) -> list[float]:
        """Return each setting's score on the first pairs."""
        requests = [Request(each, *pair) for pair in self._pairs[:num_pairs] for each in settings]
        rows = self._evaluate(requests)
        return [
            self._score([row for own in rows[number :: len(settings)] for row in own])
            for number in range(len(settings))
        ]

    def _score(self, rows: list[Record]) -> float:
        """Return the mean gap plus the weighted mean time, or infinity after a failed run."""
        self._cpu_seconds |= {row["run_id"]: row["cpu_seconds"] or 0.0 for row in rows}
        solved = [row for row in rows if row["status"] in SOLVED]
        self._without_gap |= {row["instance"] for row in solved if row["gap_pct"] is None}
        # A case without a gap has none for any setting, so all settings lose the same cases.
        gaps = np.array([row["gap_pct"] for row in rows], dtype=float)
        if len(solved) < len(rows) or np.isnan(gaps).all():
            return math.inf
        seconds = np.mean([row["cpu_seconds"] for row in rows])
        return float(np.nanmean(gaps) + self._settings.time_weight * seconds)
