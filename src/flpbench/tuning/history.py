"""The settings that a tuning has tried, the calls that it has asked for, and their outcomes."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from flpbench.core.errors import InputError
from flpbench.tuning.effort import Pair
from flpbench.tuning.outcomes import Outcome
from flpbench.tuning.space.dimensions import Floats
from flpbench.tuning.space.search_space import SearchSpace

# The values of a solver's parameters.
Params = dict[str, Any]
# Returns all parameters as the solver will get them, or raises `InputError` if it refuses them.
Completion = Callable[[Params], Params]


@dataclass(eq=False)
class Trial:
    """A setting with its calls. Only the defaults can lie outside the space, with no `point`."""

    number: int
    # The parameters of the space that are active. The defaults need none.
    setting: Params
    point: Floats | None
    pairs: list[Pair] = field(default_factory=list)
    # The outcomes that have been seen, which are those of the first pairs.
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def depends_on_seed(self) -> bool:
        """Return whether a run has shown that another seed could give another answer."""
        return any(each.depends_on_seed for each in self.outcomes)

    @property
    def num_failures(self) -> int:
        return sum(each.has_failed for each in self.outcomes)


class Call(NamedTuple):
    """A setting on a pair. It is cut off after `cutoff` seconds, if that is given."""

    trial: Trial
    pair: Pair
    cutoff: float | None = None


class Batch(NamedTuple):
    """Calls that were chosen together, in the light of the study's first `num_seen` outcomes."""

    num_seen: int
    calls: list[Call]


class History:
    """Keeps each setting once. The first trials are `given`: the defaults, and the initial ones."""

    def __init__(self, space: SearchSpace, complete: Completion) -> None:
        self.space, self._complete = space, complete
        self.trials: list[Trial] = []
        self.batches: list[Batch] = []
        self.calls: list[Call] = []
        # The outcomes of the first calls.
        self.outcomes: list[Outcome] = []
        self._by_params: dict[str, Trial] = {}
        self.defaults = self.add_trial({})
        if self.defaults.point is not None:
            # An irace file may spell a program's default of 5 as the text "5".
            self._by_params[self._key(space.setting(self.defaults.point))] = self.defaults
        self.given = list(dict.fromkeys([self.defaults, *map(self.add_trial, space.initial)]))

    def points(self) -> Floats:
        """Return the points of the trials that lie in the space."""
        points = [each.point for each in self.trials if each.point is not None]
        return np.reshape(points, (len(points), len(self.space.dimensions)))

    def active_names(self, trial: Trial) -> list[str]:
        """Return the parameters of the space that are active in a trial."""
        if trial.setting:
            return list(trial.setting)
        if trial.point is None:
            return [each.name for each in self.space.dimensions]
        return list(self.space.setting(trial.point))

    def accepts(self, point: Floats) -> bool:
        """Return whether the solver accepts the setting at a point."""
        try:
            self._complete(self.space.setting(point))
        except InputError:
            return False
        return True

    def find(self, setting: Params) -> Trial | None:
        """Return a setting's trial, or None. Raise `InputError` if the solver refuses it."""
        return self._by_params.get(self._key(setting))

    def add_trial(self, setting: Params) -> Trial:
        """Return a setting's trial, which is added if it is new."""
        if (trial := self.find(setting)) is None:
            self.trials.append(trial := Trial(len(self.trials), setting, self.space.point(setting)))
            self._by_params[self._key(setting)] = trial
        return trial

    def add_call(self, call: Call) -> None:
        """Append a call to the latest batch."""
        self.batches[-1].calls.append(call)
        self.calls.append(call)
        call.trial.pairs.append(call.pair)

    def add_outcome(self, outcome: Outcome) -> None:
        """Note the outcome of the first call that has none yet."""
        self.calls[len(self.outcomes)].trial.outcomes.append(outcome)
        self.outcomes.append(outcome)

    def _key(self, setting: Params) -> str:
        """Return the parameters that the solver gets, by which two settings are the same."""
        return json.dumps(self._complete(setting), sort_keys=True)
