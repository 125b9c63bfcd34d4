"""The search: propose a batch, learn from the runs that are old enough, and propose again.

A batch is chosen in the light of all calls but the latest `parallel`, whether or not those have
finished. Workers therefore always have work, and yet the calls depend on the seed and the rows
alone, and not on the order in which runs end.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from flpbench.core.errors import CampaignError, InputError
from flpbench.studies.evaluator import Request, RequestQueue
from flpbench.tuning.effort import Effort, Pair
from flpbench.tuning.history import Batch, Call, Completion, History, Params, Trial
from flpbench.tuning.model.features import Encoding
from flpbench.tuning.model.surrogate import Surrogate
from flpbench.tuning.outcomes import Objective
from flpbench.tuning.proposals import Proposer
from flpbench.tuning.space.dimensions import Floats
from flpbench.tuning.space.search_space import SearchSpace
from flpbench.tuning.turns import Turns
from flpbench.tuning.winner import choose_winner, ranked

log = logging.getLogger(__name__)

# These shares of the calls go to the defaults with the initial settings, and are spread over the
# space before the model is asked.
GIVEN_SHARE, SPREAD_SHARE = 0.02, 0.12
# Once this share of the study is spent, the leaders get a part of each batch.
RACE_FROM, RACE_SHARE = 0.8, 0.3
# A run is cut off at this multiple of the leader's expected time, or later where times scatter.
CUTOFF_FACTOR, CUTOFF_DEVIATIONS = 2.5, 2.5
MIN_CUTOFF_SECONDS = 0.02


class StoredBatch(NamedTuple):
    """A batch that an earlier command asked for: each call's setting, pair and cutoff."""

    num_seen: int
    calls: list[tuple[Params, Pair, float | None]]


class Search:
    """Looks for the setting with the least mean loss on the training instances.

    Attributes
    ----------
    leaders
        After each step of learning, the number of outcomes seen and the best trial by them.
    """

    def __init__(
        self,
        space: SearchSpace,
        complete: Completion,
        effort: Effort,
        objective: Objective,
        queue: RequestQueue,
    ) -> None:
        self.space, self.effort, self.objective = space, effort, objective
        self.history = History()
        self.surrogate: Surrogate | None = None
        self.leaders: list[tuple[int, Trial]] = []
        self.num_runs = 0
        self._complete, self._queue, self._encoding = complete, queue, Encoding(space)
        self._num_submitted = 0
        self.history.add_trial(complete({}), {}, space.point({}))
        if (point := self.history.defaults.point) is not None:
            self.history.defaults.setting = space.setting(point)
        self._given = list(dict.fromkeys([self.history.defaults, *map(self._trial, space.initial)]))

    def run(
        self, stored: Iterable[StoredBatch] = (), on_batch: Callable[[], None] = lambda: None
    ) -> Trial:
        """Ask again for the stored batches, go on to the end, and return the winner.

        `on_batch` is called when a new batch has been chosen, before its runs start.
        """
        history = self.history
        for batch in stored:
            self._learn(batch.num_seen)
            history.batches.append(Batch(batch.num_seen, []))
            for setting, pair, cutoff in batch.calls:
                self._add(Call(self._trial(setting), pair, cutoff))
            self._submit()
        while self._spent() < 1:
            # After an empty batch, only the outcomes that are still missing can open new calls.
            is_stuck = bool(history.batches) and not history.batches[-1].calls
            self._learn(len(history.calls) - (0 if is_stuck else self._lag()))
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
        self._learn(len(history.calls), is_last=True)
        assert self.surrogate is not None
        with threadpool_limits(1):
            winner = choose_winner(self.surrogate, history, self.objective.is_gap)
        if winner is None:
            raise CampaignError(
                "every setting had a failed run, or no gap; `flpbench status` shows why"
            )
        return winner

    def accepts(self, point: Floats) -> bool:
        """Return whether the solver accepts the setting at a point."""
        return self._params_at(point) is not None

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
        history, effort, surrogate = self.history, self.effort, self.surrogate
        rng = np.random.default_rng([self.objective.settings.sampler_seed, len(history.batches)])
        proposer = Proposer(self.space, self.accepts, rng)
        self._turns = Turns(effort, history, surrogate.instances if surrogate else [])
        self._cutoffs = self._find_cutoffs()
        for trial in self._given:
            calls = int(GIVEN_SHARE * effort.num_calls / len(self._given))
            calls = max(min(max(calls, 3), len(effort.cases)), effort.calls_per_proposal)
            self._call(trial, 0 if trial.pairs else min(calls, effort.num_calls // 2))

        num_missing = effort.proposals_per_batch
        tried = np.array([each.point for each in history.trials if each.point is not None])
        if surrogate is not None and surrogate.instances and self._spent() >= SPREAD_SHARE:
            num_missing -= self._exploit(proposer, surrogate, tried)
        if num_missing > 0:
            spread = list(islice(proposer.spread(), 2**13))
            num_missing -= self._propose(spread, num_missing, only_new=True)
        if num_missing > 0 and not history.batches[-1].calls:
            # All settings that may be tried have been. Those with the fewest calls go on.
            for trial in sorted(history.trials, key=lambda each: len(each.pairs)):
                if num_missing > 0 and self._call(trial, effort.calls_per_proposal):
                    num_missing -= 1

    def _exploit(self, proposer: Proposer, surrogate: Surrogate, tried: Floats) -> int:
        """Add the proposals that the model favours, and return their number."""
        effort, count = self.effort, self.effort.proposals_per_batch
        if not self._may_add_trial():
            order = surrogate.scores(tried).argsort(kind="stable")
            candidates, num_added = tried[order], 0
        else:
            optima = proposer.optima(surrogate, tried)
            candidates = proposer.around(surrogate, optima, tried)
            num_added = self._propose(optima[:1], 1) if count > 1 else 0
            if self._spent() >= RACE_FROM and self.leaders:
                share = math.ceil(RACE_SHARE * count / 2)
                for trial in filter(None, [self._find(optima[0]), self.leaders[-1][1]]):
                    num_calls = self._call(trial, share * effort.calls_per_proposal)
                    num_added += num_calls // effort.calls_per_proposal
        for ranking in islice(
            proposer.rankings(surrogate, candidates, count), max(count - num_added, 0)
        ):
            # A limited number of trials is meant to be used.
            only_new = effort.max_trials < math.inf and self._may_add_trial()
            if not (self._propose(ranking, 1, only_new) or self._propose(ranking, 1)):
                break
            num_added += 1
        return num_added

    def _propose(self, points: Iterable[Floats], count: int, only_new: bool = False) -> int:
        """Add calls for the first `count` points that can have any, and return their number."""
        num_added = 0
        for point in points:
            if num_added == count or not self._turns.next_pair(None, self._num_runs_left()):
                break
            if only_new and not self._may_add_trial():
                break
            if (params := self._params_at(point)) is None:
                continue
            if (trial := self.history.find(params)) is None and self._may_add_trial():
                trial = self.history.add_trial(params, self.space.setting(point), point)
            elif trial is None or only_new:
                continue
            num_added += bool(self._call(trial, self.effort.calls_per_proposal))
        return num_added

    def _call(self, trial: Trial, count: int) -> int:
        """Add up to `count` calls of a trial on its next pairs, and return their number."""
        for num_added in range(count):
            if (pair := self._turns.next_pair(trial, self._num_runs_left())) is None:
                return num_added
            self._turns.take(pair)
            is_leader = bool(self.leaders) and trial is self.leaders[-1][1]
            self._add(Call(trial, pair, None if is_leader else self._cutoffs.get(pair.instance)))
        return count

    def _find_cutoffs(self) -> dict[str, float]:
        """Return for each instance the time after which a run can no longer win, if known."""
        surrogate, limit = self.surrogate, self.objective.time_limit
        if not self.objective.is_time or not self.leaders or not surrogate or not limit:
            return {}
        factor = max(CUTOFF_FACTOR, math.exp(CUTOFF_DEVIATIONS * surrogate.deviation))
        expected = surrogate.losses(np.array([self.leaders[-1][1].point]))[0]
        cutoffs = [float(f"{max(factor * each, MIN_CUTOFF_SECONDS):.2g}") for each in expected]
        return {n: each for n, each in zip(surrogate.instances, cutoffs, strict=True) if each < limit}

    def _may_add_trial(self) -> bool:
        return len(self.history.trials) - len(self._given) < self.effort.max_trials

    def _num_runs_left(self) -> int:
        return self.effort.max_runs - self.num_runs

    def _params_at(self, point: Floats) -> Params | None:
        """Return the solver's parameters at a point, or None if it refuses them."""
        try:
            return self._complete(self.space.setting(point))
        except InputError:
            return None

    def _find(self, point: Floats) -> Trial | None:
        params = self._params_at(point)
        return None if params is None else self.history.find(params)

    def _trial(self, setting: Params) -> Trial:
        return self.history.add_trial(self._complete(setting), setting, self.space.point(setting))

    def _add(self, call: Call) -> None:
        self.history.add_call(call)
        self.num_runs += self.effort.cases[call.pair.instance]

    def _submit(self) -> None:
        """Hand the calls that are new to the workers."""
        calls: Sequence[Call] = self.history.calls[self._num_submitted :]
        self._queue.submit([Request(c.trial.setting, *c.pair, c.cutoff) for c in calls])
        self._num_submitted += len(calls)
