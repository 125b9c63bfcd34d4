"""Chooses the best of the settings tried, by all the evidence and not by its own luck."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from scipy.stats import binom

from flpbench.tuning.history import History, Trial
from flpbench.tuning.model.surrogate import Surrogate

# A setting with fewer calls must be clearly better than the best that has had so many.
MIN_CALLS = 4
# Settings are ranked by their score plus the first number of standard errors. One is clearly better
# than another if it is ahead by the second.
CAUTION, CLEAR_LEAD = 1.0, 1.5
NUM_COMPARED = 200
# A setting fails more often than its rivals if its failures would be rarer than this among them.
FAILURE_LEVEL = 0.1


def ranked(surrogate: Surrogate, trials: Sequence[Trial]) -> list[Trial]:
    """Return the most promising trials by a cautious estimate of their scores, the best first."""
    inside = [each for each in trials if each.point is not None]
    if not inside:
        return []
    points = np.array([each.point for each in inside])
    scores = surrogate.scores(points)
    best = scores.argsort(kind="stable")[:NUM_COMPARED]
    errors = np.sqrt(np.maximum(np.diag(surrogate.covariance(points[best])), 0))
    return [inside[at] for at in best[(scores[best] + CAUTION * errors).argsort(kind="stable")]]


def choose_winner(surrogate: Surrogate, history: History, is_exact: bool) -> Trial:
    """Return the winner, which may be the defaults. Some run must have a loss.

    `is_exact` says that a run which ignores its seed has the same loss every time.
    """
    seen = list(zip(history.calls, history.outcomes, strict=False))
    solvable = {call.pair.instance for call, outcome in seen if np.isfinite(outcome.loss)}
    records = {trial: _Record(trial, solvable) for trial in history.trials}
    reliable = _reliable({trial: record for trial, record in records.items() if record.losses})
    others = [trial for trial in reliable if trial is not history.defaults]
    if not (contenders := ranked(surrogate, others)):
        return reliable[0]
    winner = contenders[0]
    enough = min(MIN_CALLS, len(solvable))
    tested = next((each for each in contenders if records[each].count >= enough), winner)
    for safer in (tested, history.defaults):
        if safer in reliable and not _beats(surrogate, winner, safer):
            winner = safer
    if is_exact and records[winner].is_complete:
        complete = [each for each in (history.defaults, *contenders) if records[each].is_complete]
        # Nothing is left to estimate. Of equal settings the first wins, and that is the defaults.
        return min(complete, key=lambda each: round(fmean(records[each].losses), 9))
    return winner


class _Record:
    """A trial's outcomes on the instances that some setting has solved."""

    def __init__(self, trial: Trial, solvable: set[str]) -> None:
        own = [
            (pair.instance, outcome)
            for pair, outcome in zip(trial.pairs, trial.outcomes, strict=False)
            if pair.instance in solvable
        ]
        self.count = len(own)
        self.losses = [outcome.loss for _, outcome in own if np.isfinite(outcome.loss)]
        self.num_failures = self.count - len(self.losses)
        self.is_complete = (
            not trial.depends_on_seed
            and len(self.losses) == len({name for name, _ in own}) == len(solvable) == self.count
        )


def _reliable(records: dict[Trial, _Record]) -> list[Trial]:
    """Return the trials that do not fail more often than those which have sometimes succeeded."""
    count = sum(each.count for each in records.values())
    failures = sum(each.num_failures for each in records.values())

    def is_reliable(own: _Record) -> bool:
        if not own.num_failures or own.count == count:
            return True
        rate = (failures - own.num_failures) / (count - own.count)
        return bool(binom.sf(own.num_failures - 1, own.count, rate) >= FAILURE_LEVEL)

    return [trial for trial, own in records.items() if is_reliable(own)] or list(records)


def _beats(surrogate: Surrogate, trial: Trial, other: Trial) -> bool:
    """Return whether a trial is clearly better than another."""
    assert trial.point is not None
    if other.point is None:
        if not len(excess := surrogate.excess_over(other, trial.point)):
            return bool(surrogate.instances)
        return bool(excess.mean() > CLEAR_LEAD * excess.std() / np.sqrt(len(excess)))
    points = np.array([trial.point, other.point])
    contrast = np.array([-1.0, 1.0])
    variance = max(contrast @ surrogate.covariance(points) @ contrast, 0)
    return bool(contrast @ surrogate.scores(points) > CLEAR_LEAD * np.sqrt(variance))
