"""The search: propose a batch, learn from the runs that are old enough, and propose again.

A batch is chosen in the light of all calls but the latest `parallel`, whether or not those have
finished. Workers therefore always have work, and yet the calls depend on the seed and the rows
alone, and not on the order in which runs end.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from flpbench.studies.evaluator import Request, RequestQueue
from flpbench.tuning.batches import BatchFiller
from flpbench.tuning.cutoffs import find_cutoffs
from flpbench.tuning.effort import Effort, Pair
from flpbench.tuning.history import Batch, Call, History, Params, Trial
from flpbench.tuning.model.features import Encoding
from flpbench.tuning.model.surrogate import Surrogate
from flpbench.tuning.outcomes import Objective
from flpbench.tuning.proposals import Proposer, spread
from flpbench.tuning.turns import Turns
from flpbench.tuning.winner import choose_winner, ranked

# The model is asked once the first of these shares of the study is spent, and the leaders race from
# the second on.
MODEL_FROM, RACE_FROM = 0.12, 0.8
# A model that predicts less than this share of the variation has only seen a plateau.
MIN_EXPLAINED = 0.05
# A study gives up when this share of its calls, and at least this many, have had no success.
GIVE_UP_SHARE, GIVE_UP_CALLS = 0.3, 30


class StoredBatch(NamedTuple):
    """A batch that an earlier command asked for: each call's setting, pair and cutoff."""

    num_seen: int
    calls: Sequence[tuple[Params, Pair, float | None]]


class Search:
    """Looks for the setting with the least mean loss on the training instances.

    Attributes
    ----------
    leaders
        After each step of learning, the number of outcomes seen and the best trial by them.
    """

    def __init__(
        self, history: History, effort: Effort, objective: Objective, queue: RequestQueue
    ) -> None:
        self.history, self.effort, self.objective = history, effort, objective
        self.surrogate: Surrogate | None = None
        self.leaders: list[tuple[int, Trial]] = []
        self._queue, self._encoding = queue, Encoding(history.space)
        self._spread = iter(spread(history.space, objective.settings.sampler_seed))

    @property
    def num_runs(self) -> int:
        """Return the number of runs that have been asked for."""
        return self.effort.runs_of(call.pair for call in self.history.calls)

    def submit_all(
        self, stored: Iterable[StoredBatch] = (), on_batch: Callable[[], None] = lambda: None
    ) -> None:
        """Ask again for the stored batches, and then for new ones until the study is spent.

        `on_batch` is called when a new batch has been chosen, before its runs start.
        """
        history = self.history
        for batch in stored:
            self._learn(batch.num_seen)
            history.batches.append(Batch(batch.num_seen, []))
            for setting, pair, cutoff in batch.calls:
                history.add_call(Call(history.add_trial(setting), pair, cutoff))
            self._submit()
        while self._spent() < 1:
            # After an empty batch, only the outcomes that are still missing can open new calls.
            is_stuck = bool(history.batches) and not history.batches[-1].calls
            self._learn(len(history.calls) - (0 if is_stuck else self._lag()))
            if len(history.outcomes) >= max(GIVE_UP_SHARE * self.effort.num_calls, GIVE_UP_CALLS):
                self.objective.require_success(history.outcomes)
            history.batches.append(Batch(len(history.outcomes), []))
            if self._spent() < 1:
                # More threads would disturb the workers' timings, and change the last digits.
                with threadpool_limits(1):
                    self._fill_batch()
            if not history.batches[-1].calls and len(history.outcomes) == len(history.calls):
                history.batches.pop()
                break
            on_batch()
            self._submit()

    def winner(self) -> Trial:
        """Wait for the last runs, and return the winner."""
        history = self.history
        self._learn(len(history.calls), is_last=True)
        self.objective.require_success(history.outcomes)
        assert self.surrogate is not None
        with threadpool_limits(1):
            return choose_winner(self.surrogate, history, self.objective.is_gap)

    def _spent(self) -> float:
        """Return the share of the runs or of the CPU budget that has been asked for."""
        outcomes, budget = self.history.outcomes, self.objective.settings.budget
        share = self.num_runs / self.effort.max_runs
        if budget is None or not outcomes:
            return share
        mean_seconds = sum(each.cpu_seconds for each in outcomes) / len(outcomes)
        return max(share, mean_seconds * len(self.history.calls) / budget)

    def _lag(self) -> int:
        """Return how many of the latest calls the next batch does not wait for."""
        if self.objective.is_time or self.objective.settings.budget is not None:
            # Cutoffs and a budget need timings, so such a study gathers speed as it gets them.
            return min(self.effort.parallel, len(self.history.calls) // 2)
        return self.effort.parallel

    def _learn(self, num_seen: int, is_last: bool = False) -> None:
        """Wait for the outcomes of the first calls, and fit the surrogate to them."""
        history = self.history
        if num_seen <= len(history.outcomes) and not is_last:
            return
        while len(history.outcomes) < num_seen:
            history.add_outcome(self.objective.outcome(self._queue.next_rows()))
        with threadpool_limits(1):
            self.surrogate = Surrogate(self._encoding, history, self.surrogate, is_last)
            solving = [each for each in history.trials if len(each.outcomes) > each.num_failures]
            best = ranked(self.surrogate, solving) if self.surrogate.instances else []
        self.leaders += [(num_seen, each) for each in best[:1]]

    def _fill_batch(self) -> None:
        """Add the calls of the next batch to the history."""
        history, surrogate, spent = self.history, self.surrogate, self._spent()
        rng = np.random.default_rng([self.objective.settings.sampler_seed, len(history.batches)])
        leader = self.leaders[-1][1] if self.leaders else None
        shares = {}
        if surrogate is not None and surrogate.instances and leader and leader.point is not None:
            shares = surrogate.shares(leader.point)
        turns = Turns(self.effort, history, shares, rng)
        cutoffs = find_cutoffs(history, surrogate, leader, self.objective)
        filler = BatchFiller(history, self.effort, turns, cutoffs, leader)
        filler.add_given()
        if surrogate is not None and surrogate.instances and spent >= MODEL_FROM:
            proposer = Proposer(history.space, history.accepts, rng)
            if spent < RACE_FROM:
                filler.add_scouts(proposer, self._spread, rng)
            if spent < RACE_FROM and surrogate.explained_share() < MIN_EXPLAINED:
                filler.add_followers(proposer, surrogate)
            else:
                filler.add_favourites(proposer, surrogate, is_racing=spent >= RACE_FROM)
        filler.add_spread(self._spread)
        if not history.batches[-1].calls:
            filler.add_repeats()

    def _submit(self) -> None:
        """Hand the latest batch to the workers."""
        calls = self.history.batches[-1].calls
        self._queue.submit([Request(each.trial.setting, *each.pair, each.cutoff) for each in calls])
