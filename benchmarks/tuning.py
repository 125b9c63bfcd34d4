"""What the tuner concludes on made-up solvers, and what it costs.

RSCRIPT is the path of an Rscript that has irace. The landscapes from FIRST_SEED on, by default 100,
had no part in choosing the tuner's constants.
"""

import heapq
import math
import os
import sys
import time
from collections import deque

import numpy as np
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.figures import Figure, at_least, at_most, run_named
from benchmarks.irace import irace_winner
from benchmarks.landscapes import normal
from benchmarks.planted_tuning import PlantedQueue, finish, our_winner, planted_search
from benchmarks.tuning_landscapes import KINDS, TuningLandscape
from flpbench.tuning.validation import Validator

FIRST_SEED = int(os.environ.get("FIRST_SEED", 100))
# A distance of 0 would decide a geometric mean alone.
MIN_DISTANCE = 1.0


def ten_parameters():
    yield from _against_irace(10, 1000, share=0.5)


def few_runs():
    yield from _against_irace(10, 300, share=1)


def thirty_parameters():
    """Eight landscapes in all: of each kind, one whose terms add and one whose terms multiply."""
    yield from _against_irace(30, 5000, share=1, offsets=lambda kind: (4 * kind + 1, 4 * kind + 2))


def _against_irace(num_parameters, num_runs, share, offsets=lambda _: range(8)):
    """Yield the distances from the true best, as geometric means over each kind's landscapes."""
    ratios = []
    for number, kind in enumerate(KINDS):
        distances = []
        for seed in (FIRST_SEED + each for each in offsets(number)):
            land = TuningLandscape(kind, seed, num_parameters)
            study = (land.instances, land.gap, num_runs, seed)
            winners = (
                our_winner(land.space, land.defaults, *study),
                irace_winner(os.environ["RSCRIPT"], land.space, *study, initial=land.defaults),
            )
            distances.append([max(land.distance(each), MIN_DISTANCE) for each in winners])
            print(kind, seed, np.round(distances[-1], 1), file=sys.stderr, flush=True)
        ours, theirs = gmean(distances)
        ratios.append(ours / theirs)
        yield Figure(f"{kind}: irace's distance (%)", theirs)
        yield at_most(f"{kind}: our distance (%)", ours, float(f"{theirs:.3g}"))
    yield at_most("All kinds: our distance over irace's", gmean(ratios), share)


def _search(land, queue, num_runs, time_limit=None, **keys):
    keys |= {"space": land.space, "max_runs": num_runs, "sampler_seed": land.seed}
    return planted_search(keys, land.defaults, land.instances, queue, time_limit=time_limit)


def thinking():
    """The CPU time of the search, with that of the made-up solver, which is small."""
    land, found = TuningLandscape("choices", FIRST_SEED), []
    for num_runs in (1000, 10_000):
        started = time.process_time()
        finish(_search(land, PlantedQueue(land.gap, land.defaults), num_runs))
        found.append(1000 * (time.process_time() - started) / num_runs)
    yield at_most("Thinking at 1,000 runs, ms a run", found[0], 50)
    yield at_most("Thinking at 10,000 runs, ms a run", found[1], float(f"{found[0]:.3g}"))


class SimulatedWorkers(PlantedQueue):
    """Runs requests on a simulated clock, which the search's real CPU time advances too.

    As under the runner, a free worker gets its next run only while the search is not thinking.
    """

    def __init__(self, land, count, seconds_of):
        super().__init__(land.gap, land.defaults)
        self.now, self.busy, self._seconds_of = 0.0, 0.0, seconds_of
        self._free, self._unstarted, self._ends = [0.0] * count, deque(), {}
        self._num_returned, self._cpu_time = 0, time.process_time()

    def submit(self, requests):
        self._unstarted += enumerate(requests, len(self.requests))
        super().submit(requests)

    def next_rows(self):
        self.now += time.process_time() - self._cpu_time
        number = self._num_returned
        while self._unstarted and self._free[0] <= max(self._ends.get(number, math.inf), self.now):
            self.now = max(self.now, self._free[0])
            started, request = self._unstarted.popleft()
            self.busy += (seconds := self._seconds_of(request))
            self._ends[started] = self.now + seconds
            heapq.heapreplace(self._free, self.now + seconds)
        self.now, self._num_returned = max(self.now, self._ends[number]), number + 1
        rows, self._cpu_time = super().next_rows(), time.process_time()
        return rows


def busy_workers():
    """Each run takes from 10 to 100 s, evenly on a log scale. The test has 10 instances."""
    for num_runs in (1000, 2000):
        shares = []
        for seed in range(FIRST_SEED, FIRST_SEED + 3):
            land, rng = TuningLandscape("bowls", seed), np.random.default_rng(seed)
            workers = SimulatedWorkers(land, 64, lambda _, rng=rng: 10 ** rng.uniform(1, 2))
            (search := _search(land, workers, num_runs)).submit_all()
            test = (search.history.defaults, land.instances[:10], range(2, 7))
            Validator(workers, search.objective, *test).test(search.winner())
            shares.append(100 * workers.busy / workers.now / 64)
        yield at_least(f"64 workers, {num_runs:,} runs and the test, busy (%)", np.mean(shares), 85)


class TimedRuns(PlantedQueue):
    """Takes a landscape's gap for the seconds that a run needs to reach its target."""

    def __init__(self, land, time_limit):
        super().__init__(land.gap, land.defaults)
        self.seconds, self.uncut_seconds, self._time_limit = 0.0, 0.0, time_limit

    def row(self, request):
        needed = self._gap_of(self._defaults | request.setting, request.instance, request.seed)
        seconds = min(needed, request.cutoff or self._time_limit)
        self.seconds += seconds
        self.uncut_seconds += min(needed, self._time_limit)
        metrics = {"seconds_to_target": needed} if needed == seconds else {}
        metrics |= {"cutoff_seconds": request.cutoff} if request.cutoff else {}
        return {"gap_pct": 1.0, "seconds": seconds, "metrics": metrics}


def time_to_target():
    """Bowls whose terms multiply, with 500 runs and a limit of 1,000 s."""
    distances, shares = [], []
    for seed in [each for each in range(FIRST_SEED, FIRST_SEED + 16) if each % 4 >= 2]:
        land = TuningLandscape("bowls", seed)
        runs = TimedRuns(land, 1000)
        winner = finish(_search(land, runs, 500, 1000, objective="time_to_target"))
        uncut = our_winner(land.space, land.defaults, land.instances, land.gap, 500, seed)
        distances.append(
            [max(land.distance(each), MIN_DISTANCE) for each in (winner.setting, uncut)]
        )
        shares.append(100 * runs.seconds / runs.uncut_seconds)
    yield Figure("Distance with cutoffs (%)", gmean(distances)[0])
    yield Figure("Distance without (%)", gmean(distances)[1])
    yield Figure("Solver time, of that of the same runs uncut (%)", np.mean(shares))


def intervals():
    """How often the test's interval holds the true difference, over 1,000 draws of instances."""
    land = TuningLandscape("bowls", FIRST_SEED, num_instances=2000)
    search = _search(land, None, 100)
    contenders = (search.history.defaults, search.history.add_trial({"x0": 0.7, "x3": 2.0}))
    expected = {repr(each.setting): land.expected_gaps(each.setting) for each in contenders}
    truth = np.diff([each.mean() for each in expected.values()]).item()
    for count in (6, 20):
        rng, num_covered = np.random.default_rng(count), 0
        for trial in range(1000):

            def gap_of(setting, instance, seed, trial=trial):
                luck = normal(trial, setting, instance, seed)
                noise = np.exp(land.noise * luck - land.noise**2 / 2)
                return expected[repr(setting)][instance] * noise

            instances = rng.choice(land.num_instances, count, replace=False).tolist()
            queue = PlantedQueue(gap_of, {})
            validator = Validator(queue, search.objective, contenders[0], instances, range(5))
            test = validator.test(contenders[1])
            num_covered += test.overall.low <= truth <= test.overall.high
        yield Figure(f"95% intervals that cover, {count} test instances (%)", num_covered / 10)


if __name__ == "__main__":
    quality = [ten_parameters, few_runs, thirty_parameters, time_to_target, intervals]
    with threadpool_limits(1):
        sys.exit(run_named("tuning", [*quality, thinking, busy_workers], __doc__))
