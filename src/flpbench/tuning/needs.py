"""Finds the instances on which the search is doing worst.

The search follows the majority of the instances. One that wants other settings, and has large
losses or fails for want of them, would otherwise seldom meet a setting that suits it.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from flpbench.tuning.history import History, Trial
from flpbench.tuning.model.mishaps import FAILURE_RATIO
from flpbench.tuning.outcomes import Outcome

NUM_RECENT = 10


class Need(NamedTuple):
    """An instance, with the trial that has done best on it if any in the space has solved it."""

    instance: str
    best: Trial | None


def draw_needs(history: History, count: int, rng: np.random.Generator) -> list[Need]:
    """Return instances, drawn in proportion to the mean loss of their latest calls."""
    seen: dict[str, list[tuple[Trial, Outcome]]] = defaultdict(list)
    for call, outcome in zip(history.calls, history.outcomes, strict=False):
        seen[call.pair.instance].append((call.trial, outcome))
    recent = [[outcome for _, outcome in own[-NUM_RECENT:]] for own in seen.values()]
    known = [max(each.loss, 0) for own in recent for each in own if np.isfinite(each.loss)]
    failure = FAILURE_RATIO * (np.mean(known) if any(known) else 1)
    weights = np.array(
        [
            np.mean([failure if each.has_failed else np.fmax(each.loss, 0) for each in own])
            for own in recent
        ]
    )
    if not 0 < weights.sum() < np.inf:
        return []
    names = rng.choice(list(seen), count, p=weights / weights.sum())
    return [Need(str(name), _best(seen[name])) for name in names]


def _best(seen: list[tuple[Trial, Outcome]]) -> Trial | None:
    solved = [
        (outcome.loss, trial)
        for trial, outcome in seen
        if np.isfinite(outcome.loss) and not outcome.was_cut_off and trial.point is not None
    ]
    return min(solved, key=lambda each: each[0])[1] if solved else None
