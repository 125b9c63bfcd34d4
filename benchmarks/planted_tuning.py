"""Runs the tuner on a function instead of a solver, with no folder and no workers."""

import json
from collections import deque

from flpbench.tuning.effort import plan_effort
from flpbench.tuning.history import History
from flpbench.tuning.outcomes import Objective
from flpbench.tuning.search import Search
from flpbench.tuning.settings import TuningConfig
from flpbench.tuning.space.reading import read_space


class PlantedQueue:
    """Answers each request with a row whose gap is `gap_of(setting, instance, seed)`.

    A gap of None is a failed run. A dictionary in its place gives the row's columns.
    """

    def __init__(self, gap_of, defaults):
        self.requests, self._waiting, self._gap_of, self._defaults = [], deque(), gap_of, defaults

    def submit(self, requests):
        self.requests += requests
        self._waiting += requests

    def next_rows(self):
        row = {"status": "feasible", "seconds": 1.0, "cpu_seconds": 1.0, "metrics": {}}
        row |= self.row(self._waiting.popleft())
        return [row | {"metrics": json.dumps(row["metrics"])}]

    def row(self, request):
        gap = self._gap_of(self._defaults | request.setting, request.instance, request.seed)
        if isinstance(gap, dict):
            return gap
        return {"gap_pct": gap} | ({"status": "error"} if gap is None else {})


def planted_search(keys, defaults, instances, queue, complete=None, time_limit=None):
    """Return a search that is ready to run. `keys` are those of a study's file."""
    settings = TuningConfig(**keys)
    space = read_space(
        settings.space, None, defaults, forbidden=settings.forbidden, initial=settings.initial
    )
    history = History(space, complete or (lambda setting: defaults | setting))
    effort = plan_effort(settings, dict.fromkeys(instances, 1), 1, may_add_seeds=True)
    return Search(history, effort, Objective(settings, time_limit), queue)


def finish(search, stored=()):
    """Run a search to its end, and return the winner."""
    search.submit_all(stored)
    return search.winner()


def our_winner(space, defaults, instances, gap_of, num_runs, seed):
    """Return the active parameters of our best setting, as `irace_winner` does of irace's."""
    queue = PlantedQueue(gap_of, defaults)
    keys = {"space": space, "max_runs": num_runs, "sampler_seed": seed}
    winner = finish(planted_search(keys, defaults, instances, queue))
    assert len(queue.requests) <= num_runs
    return winner.setting
