"""Decides on which instance and with which seed a setting runs next."""

from collections import Counter, defaultdict

import numpy as np

from flpbench.tuning.effort import Effort, Pair
from flpbench.tuning.history import History, Trial

# An instance on which this many settings have all tied or all failed is idle, and then gets one
# turn in so many. It may still tell later settings apart.
IDLE_AFTER, IDLE_PACE = 10, 4


class Turns:
    """Gives the instances and the seeds their turns, and no setting a pair twice."""

    def __init__(self, effort: Effort, history: History, rng: np.random.Generator) -> None:
        self._effort, self._rng = effort, rng
        self._turns = Counter(call.pair.instance for call in history.calls)
        self._uses = Counter(call.pair for call in history.calls)
        self._num_runs_left = effort.max_runs - effort.runs_of(self._uses.elements())
        settings, losses = defaultdict(set), defaultdict(set)
        for call, outcome in zip(history.calls, history.outcomes, strict=False):
            settings[call.pair.instance].add(call.trial)
            losses[call.pair.instance].add(f"{outcome.loss:.9f}")
        self._paces = {
            name: IDLE_PACE if len(settings[name]) >= IDLE_AFTER and len(losses[name]) == 1 else 1
            for name in effort.instances
        }

    def next_pair(self, trial: Trial | None) -> Pair | None:
        """Return the next pair for a trial, or for a new setting, or None if there is none.

        A setting meets an instance again only once it is known to depend on the seed.
        """
        had = set(trial.pairs) if trial else set()
        meetings = Counter(pair.instance for pair in had)
        most = len(self._effort.seeds) if trial and trial.depends_on_seed else 1
        open_to_it = [
            name
            for name, num_cases in self._effort.cases.items()
            if meetings[name] < most and num_cases <= self._num_runs_left
        ]
        if not open_to_it:
            return None
        # In a fixed order, the instances would fall into step with the Sobol sequence, and each
        # would meet only a part of the space.
        self._rng.shuffle(open_to_it)
        name = min(open_to_it, key=lambda n: (meetings[n], self._turns[n] * self._paces[n]))
        pairs = (Pair(name, seed) for seed in self._effort.seeds)
        return min((pair for pair in pairs if pair not in had), key=self._uses.__getitem__)

    def take(self, pair: Pair) -> None:
        """Note that a pair has had a turn."""
        self._turns[pair.instance] += 1
        self._uses[pair] += 1
        self._num_runs_left -= self._effort.cases[pair.instance]
