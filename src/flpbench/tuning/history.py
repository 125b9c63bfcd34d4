"""The settings that a tuning has tried, the calls that it has asked for, and their outcomes."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flpbench.tuning.effort import Pair
from flpbench.tuning.outcomes import Outcome
from flpbench.tuning.space.dimensions import Floats

# The values of a solver's parameters.
Params = dict[str, Any]
# Returns all parameters as the solver will get them, or raises `InputError` if it refuses them.
Completion = Callable[[Params], Params]


@dataclass(eq=False)
class Trial:
    """A setting with its calls. Only the defaults can lie outside the space, with no `point`."""

    number: int
    # The parameters of the space that are active.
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
    """Keeps each setting once. The first trial is the solver's defaults."""

    def __init__(self) -> None:
        self.trials: list[Trial] = []
        self.batches: list[Batch] = []
        self.calls: list[Call] = []
        # The outcomes of the first calls.
        self.outcomes: list[Outcome] = []
        self._by_params: dict[str, Trial] = {}

    @property
    def defaults(self) -> Trial:
        return self.trials[0]

    def find(self, params: Params) -> Trial | None:
        """Return the trial that gives the solver these parameters, if there is one."""
        return self._by_params.get(json.dumps(params, sort_keys=True))

    def add_trial(self, params: Params, setting: Params, point: Floats | None) -> Trial:
        """Return the trial that gives the solver these parameters, which is added if it is new."""
        if (trial := self.find(params)) is None:
            self.trials.append(trial := Trial(len(self.trials), setting, point))
            self._by_params[json.dumps(params, sort_keys=True)] = trial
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
