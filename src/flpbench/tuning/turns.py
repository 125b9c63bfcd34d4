"""Decides on which instance and with which seed a setting runs next."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from flpbench.tuning.effort import Effort, Pair
from flpbench.tuning.history import History, Trial

# An instance on which this many settings have all tied or all failed is idle, and its turns fall by
# the factor. It may still tell later settings apart.
IDLE_AFTER, IDLE_FACTOR = 10, 0.25
# This part of the turns goes to the instances in proportion to their share of the mean loss.
WEIGHTED_PART = 0.4
# Until an instance has had so many turns, it comes before all others.
FIRST_TURNS = 3


class Turns:
    """Gives the instances and the seeds their turns in one batch, and no setting a pair twice."""

    def __init__(
        self,
        effort: Effort,
        history: History,
        shares: Mapping[str, float],
        rng: np.random.Generator,
    ) -> None:
        """`shares` are those that the modelled instances have of the leader's loss."""
        self._effort, self._rng = effort, rng
        self._turns = Counter(call.pair.instance for call in history.calls)
        self._uses = Counter(call.pair for call in history.calls)
        self._num_runs_left = effort.max_runs - effort.runs_of(self._uses.elements())
        settings, losses = defaultdict(set), defaultdict(set)
        for call, outcome in zip(history.calls, history.outcomes, strict=False):
            settings[call.pair.instance].add(call.trial)
            losses[call.pair.instance].add(f"{outcome.loss:.9f}")
        self._rates = {}
        for name in effort.instances:
            is_idle = len(settings[name]) >= IDLE_AFTER and len(losses[name]) == 1
            rate = (1 - WEIGHTED_PART) / len(effort.instances) + WEIGHTED_PART * shares.get(name, 0)
            self._rates[name] = IDLE_FACTOR * rate if is_idle else rate
        # Each instance's turns come at even intervals from a random start. In a fixed order they
        # would fall into step with the Sobol sequence, and each would see only part of the space.
        self._due = {name: rng.random() / rate for name, rate in self._rates.items()}

    def next_pair(self, trial: Trial | None, wanted: str | None = None) -> Pair | None:
        """Return the next pair for a trial, or for a new setting, or None if there is none.

        A setting meets an instance again only once it is known to depend on the seed. It meets the
        `wanted` instance if it can.
        """
        had = set(trial.pairs) if trial else set()
        meetings = Counter(pair.instance for pair in had)
        most = len(self._effort.seeds) if trial and trial.depends_on_seed else 1
        open_to_it = [
            name
            for name in self._effort.instances
            if meetings[name] < most and self._effort.cases[name] <= self._num_runs_left
        ]
        if not open_to_it:
            return None
        name = min(
            open_to_it, key=lambda n: (meetings[n], min(self._turns[n], FIRST_TURNS), self._due[n])
        )
        name = wanted if wanted in open_to_it else name
        pairs = [pair for seed in self._effort.seeds if (pair := Pair(name, seed)) not in had]
        return min(pairs, key=lambda pair: self._uses[pair] + self._rng.random())

    def take(self, pair: Pair) -> None:
        """Note that a pair has had a turn."""
        self._turns[pair.instance] += 1
        self._due[pair.instance] += 1 / self._rates[pair.instance]
        self._uses[pair] += 1
        self._num_runs_left -= self._effort.cases[pair.instance]
