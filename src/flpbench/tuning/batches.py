"""Decides what a batch holds: given settings, a spread, the model's favourites and the leaders."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from flpbench.core.errors import InputError
from flpbench.tuning.effort import Effort
from flpbench.tuning.explanation import path_to
from flpbench.tuning.history import Call, History, Trial
from flpbench.tuning.model.surrogate import Surrogate
from flpbench.tuning.needs import draw_needs
from flpbench.tuning.proposals import Proposer
from flpbench.tuning.space.dimensions import Floats
from flpbench.tuning.turns import Turns
from flpbench.tuning.winner import MIN_CALLS

# The defaults and the initial settings share this part of the calls, but have a few each.
GIVEN_SHARE, MIN_GIVEN_CALLS = 0.02, 3
# In the last part of a study, the leaders and the ablation path get these shares of each batch.
RACE_SHARE, PATH_SHARE = 0.3, 0.08
# Before that, this share varies the luckiest settings blindly. The model takes a lone good run on a
# plateau for noise, and would never follow it up.
BLIND_SHARE, NUM_LUCKIEST = 0.15, 6
# This share goes to the instances with the largest losses. In a large study a few are enough.
SCOUT_SHARE, MAX_SCOUTS = 0.12, 1.5


@dataclass
class BatchFiller:
    """Adds calls to the history's latest batch. `cutoffs` go by instance."""

    history: History
    effort: Effort
    turns: Turns
    cutoffs: Mapping[str, float]
    leader: Trial | None

    def __post_init__(self) -> None:
        self._num_missing = self.effort.proposals_per_batch

    def add_given(self) -> None:
        """Add the first calls of the defaults and of the initial settings."""
        effort, given = self.effort, self.history.given
        count = max(int(GIVEN_SHARE * effort.num_calls / len(given)), MIN_GIVEN_CALLS)
        count = max(min(count, len(effort.instances)), effort.calls_per_proposal)
        for trial in given:
            # The path to the winner starts at the defaults, so bad luck must not leave them blank.
            is_blank = len(trial.pairs) == trial.num_failures
            if not trial.pairs or (is_blank and trial is given[0] and len(trial.pairs) < 2 * count):
                self._call(trial, max(min(count, effort.num_calls // (len(given) + 1)), 1))

    def add_favourites(self, proposer: Proposer, surrogate: Surrogate, is_racing: bool) -> None:
        """Add the model's optimum, the leaders' race or blind changes, and Thompson's draws."""
        tried = self.history.points()
        if self._may_add_trial():
            optima = proposer.optima(surrogate, tried)
            candidates = proposer.around(surrogate, optima, tried)
            optimum = self._propose(optima[:1]) if self._num_missing > 1 else None
            if is_racing:
                self._add_path(surrogate)
                self._race([each for each in (optimum, self.leader) if each is not None])
            else:
                self._vary(proposer, self._luckiest(surrogate), BLIND_SHARE)
        else:
            candidates = tried[surrogate.scores(tried).argsort(kind="stable")]
        for ranking in proposer.rankings(surrogate, candidates, self._num_missing):
            # A limited number of trials is meant to be used.
            wants_new = self.effort.max_trials < math.inf
            if not (wants_new and self._propose(ranking, only_new=True)):
                self._propose(ranking)

    def add_scouts(
        self, proposer: Proposer, spread: Iterator[Floats], rng: np.random.Generator
    ) -> None:
        """Try on the neediest instances points of the spread, or changes to their own best."""
        count = int(min(SCOUT_SHARE * self._num_missing, MAX_SCOUTS) + rng.random())
        for instance, best in draw_needs(self.history, count, rng):
            points: Iterable[Floats] = spread
            if best is not None and best.point is not None and rng.random() < 0.5:
                points = proposer.blind(best.point[None], 4)
            self._propose(points, only_new=True, instance=instance)

    def add_followers(self, proposer: Proposer, surrogate: Surrogate) -> None:
        """Repeat and vary the luckiest settings, which is all that a blind model allows."""
        luckiest = self._luckiest(surrogate)
        for trial in luckiest[: self._num_missing // 4]:
            self._repeat(trial)
        self._vary(proposer, luckiest[: len(luckiest) // 2 + 1], 0.6)

    def add_spread(self, points: Iterator[Floats]) -> None:
        """Fill the batch with the next of these points that have not been tried."""
        while self._num_missing and self._propose(points, only_new=True):
            pass

    def add_repeats(self) -> None:
        """Fill the batch with further calls of the trials that have had the fewest."""
        for trial in sorted(self.history.trials, key=lambda each: len(each.pairs)):
            if self._num_missing:
                self._repeat(trial)

    def _luckiest(self, surrogate: Surrogate) -> list[Trial]:
        return [self.history.trials[number] for number in surrogate.luckiest(NUM_LUCKIEST)]

    def _vary(self, proposer: Proposer, parents: list[Trial], share: float) -> None:
        """Give this share of the batch's free places to blind changes of the parents."""
        count = int(share * self._num_missing)
        changes = iter(proposer.blind(np.array([each.point for each in parents]), 4 * count))
        for _ in range(count):
            self._propose(changes, only_new=True)

    def _add_path(self, surrogate: Surrogate) -> None:
        """Add untried steps from the defaults to the leader, which the ablation will speak of."""
        count = min(math.ceil(PATH_SHARE * self._num_missing), self._num_missing)
        if self.leader is not None:
            points = (point for _, point in path_to(self.leader, surrogate, self.history))
            for _ in range(count):
                self._propose(points, only_new=True)

    def _race(self, leaders: list[Trial]) -> None:
        """Give the leaders further calls in turn, enough for a new one to be able to win."""
        share = math.ceil(RACE_SHARE * self.effort.proposals_per_batch / 2)
        share = max(share, math.ceil(MIN_CALLS / self.effort.calls_per_proposal) - 1)
        for trial in leaders * share:
            if self._num_missing:
                self._repeat(trial)

    def _propose(
        self, points: Iterable[Floats], only_new: bool = False, instance: str | None = None
    ) -> Trial | None:
        """Add calls for the first of the points that can have any, and return its trial."""
        if self.turns.next_pair(None) is None or (only_new and not self._may_add_trial()):
            return None
        for point in points:
            try:
                trial = self.history.find(setting := self.history.space.setting(point))
            except InputError:
                continue
            if trial is None and self._may_add_trial():
                trial = self.history.add_trial(setting)
            elif trial is None or only_new:
                continue
            if self._repeat(trial, instance):
                return trial
        return None

    def _repeat(self, trial: Trial, instance: str | None = None) -> bool:
        """Give a trial one proposal's calls, and return whether it could have any."""
        was_called = self._call(trial, self.effort.calls_per_proposal, instance)
        self._num_missing -= was_called
        return was_called

    def _call(self, trial: Trial, count: int, instance: str | None = None) -> bool:
        """Add up to `count` calls of a trial on its next pairs. Return whether there was one."""
        for number in range(count):
            if (pair := self.turns.next_pair(trial, None if number else instance)) is None:
                return number > 0
            self.turns.take(pair)
            cutoff = None if trial is self.leader else self.cutoffs.get(pair.instance)
            self.history.add_call(Call(trial, pair, cutoff))
        return True

    def _may_add_trial(self) -> bool:
        return len(self.history.trials) - len(self.history.given) < self.effort.max_trials
