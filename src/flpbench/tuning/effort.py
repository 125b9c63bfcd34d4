"""Divides a tuning's runs among settings, instances, seeds and batches.

Nothing here depends on the executor, so a study asks for the same runs wherever it runs.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flpbench.core.errors import InputError
from flpbench.tuning.settings import DEFAULT_TRIALS, TuningConfig

# The model's cost grows with the cube of the settings, so a larger study runs each more often.
MAX_PROPOSALS = 1000
NUM_BATCHES = 40
MIN_BATCH = 4
PARALLEL_SHARE, MAX_PARALLEL = 0.15, 500
# An instance's level and a pair's luck can only be told from a setting's merit if several settings
# meet them.
RUNS_PER_INSTANCE, RUNS_PER_PAIR = 5, 10
# Where `trials` is a limit, new settings get this share of the runs, and the best ones the rest.
SHARE_OF_NEW = 0.75
# The seeds that follow the study's own belong to the test, however many it may be given later.
FIRST_ADDED_SEED = 1001


class Pair(NamedTuple):
    """An instance with a seed."""

    instance: str
    seed: int


@dataclass(frozen=True)
class Effort:
    """What a study may spend, and in which portions.

    A *call* runs one setting on one pair. It makes a run for each of the instance's cases.
    """

    max_runs: int
    max_trials: float
    # The number of cases of each training instance, and the instances that are used.
    cases: dict[str, int]
    instances: list[str]
    seeds: list[int]
    num_calls: int
    calls_per_proposal: int
    proposals_per_batch: int
    parallel: int

    def runs_of(self, pairs: Iterable[Pair]) -> int:
        """Return the number of runs that calls on these pairs make."""
        return sum(self.cases[pair.instance] for pair in pairs)


def plan_effort(
    settings: TuningConfig,
    cases: Mapping[str, int],
    num_seeds: int,
    may_add_seeds: bool,
    num_given: int = 1,
) -> Effort:
    """Return the effort of a study on instances that have these numbers of cases.

    `num_given` counts the defaults and the initial settings.
    """
    cases_per_call = sum(cases.values()) / len(cases)
    if settings.max_runs is None:
        max_trials: float = settings.trials or DEFAULT_TRIALS
        num_pairs = len(cases) * num_seeds
        calls_per_trial = min(num_pairs, 1 + math.ceil(math.log2(num_pairs)))
        max_runs = math.ceil((max_trials + num_given) * calls_per_trial * cases_per_call)
    else:
        max_trials, max_runs = settings.trials or math.inf, settings.max_runs
    if max_runs < 2 * max(cases.values()) and settings.max_runs is not None:
        raise InputError(
            f"max_runs={max_runs}: two settings on one instance already take "
            f"{2 * max(cases.values())} runs"
        )
    num_calls = int(max_runs / cases_per_call)

    names = sorted(cases)
    order = np.random.default_rng(settings.sampler_seed).permutation(len(names))
    num_used = max(int(num_calls / min(RUNS_PER_INSTANCE, max_trials + 1)), 2)
    used = [names[at] for at in order[:num_used]]
    seeds = list(range(1, num_seeds + 1))
    if may_add_seeds and settings.max_runs is not None:
        first = max(FIRST_ADDED_SEED, num_seeds + settings.test_seeds + 1)
        seeds += range(first, first + math.ceil(num_calls / RUNS_PER_PAIR / len(used)) - num_seeds)

    calls_per_proposal = max(
        math.ceil(num_calls / MAX_PROPOSALS), int(SHARE_OF_NEW * num_calls / max_trials)
    )
    calls_per_batch = max(num_calls / NUM_BATCHES, MIN_BATCH)
    parallel = min(int(PARALLEL_SHARE * num_calls), MAX_PARALLEL)
    return Effort(
        max_runs,
        max_trials,
        dict(cases),
        used,
        seeds,
        num_calls,
        calls_per_proposal,
        settings.batch or math.ceil(calls_per_batch / calls_per_proposal),
        parallel if settings.parallel is None else math.ceil(settings.parallel / cases_per_call),
    )
