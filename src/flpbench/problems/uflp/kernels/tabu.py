"""The tabu search of Peidro et al. (2024), Algorithm 2.

Each iteration makes the best improving flip that is not tabu, makes that facility tabu for as many
iterations as the tenure, and shortens the tenure by one. If no such flip exists, the iteration is a
failure: it flips a random facility and lengthens the tenure by one. The search ends after a given
number of failures without a new best solution.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.kernels.draws import Stream
from flpbench.kernels.jit import inlined, inner
from flpbench.problems.uflp.kernels.state import State, best_flip, flip, random_site, store

MIN_TENURE = 2

# These are the positions in `Tabu.counters`.
ITERATION = 0
FAILURES = 1  # The random flips since the best solution was found.
TENURE = 2
MAX_TENURE = 3
NUM_BARRED = 4  # The facilities that have entered the queue, in all.
NUM_FREED = 5  # The facilities that have left the queue, in all.


class Tabu(NamedTuple):
    """The memory of a tabu search, and the best solution that it has found.

    Invariant: facility i is `barred`, or tabu, while `counters[ITERATION]` < `until[i]`. The tenure
    moves between half of its setting and all of it, by at most one an iteration. Facilities are
    therefore freed in the order in which they were barred, which the ring buffer `queue` holds.
    """

    until: Ints
    barred: Bools
    queue: Ints
    counters: Ints
    best: Bools
    best_cost: Floats


def new_tabu(state: State, tenure: int) -> Tabu:
    """Return a memory in which nothing is tabu, and the state's solution is the best."""
    size, tenure = len(state.lists.fixed), max(tenure, MIN_TENURE)
    return Tabu(
        until=np.zeros(size, np.int64),
        barred=np.zeros(size, dtype=bool),
        queue=np.zeros(size, np.int64),
        counters=np.array([0, 0, tenure, tenure, 0, 0]),
        best=state.is_open[:size].copy(),
        best_cost=state.total.copy(),
    )


@inner
def search(state: State, tabu: Tabu, patience: int, iterations: int, stream: Stream) -> bool:
    """Run up to `iterations` more iterations, and return whether the search has ended.

    The search ends after `patience` failures without a new best solution.
    """
    counters = tabu.counters
    for _ in range(iterations):
        counters[ITERATION] += 1
        _free_expired(tabu)
        site = best_flip(state, tabu.barred)
        if site >= 0:
            flip(state, site)
            _bar(tabu, site)
            counters[TENURE] = max(counters[TENURE] - 1, counters[MAX_TENURE] // 2)
        else:
            _flip_at_random(state, stream)
            counters[TENURE] = min(counters[TENURE] + 1, counters[MAX_TENURE])
            counters[FAILURES] += 1
        if state.total[0] < tabu.best_cost[0] - state.noise:
            store(state, tabu.best)
            tabu.best_cost[0], counters[FAILURES] = state.total[0], 0
        if counters[FAILURES] >= patience:
            return True
    return False


@inlined
def _bar(tabu: Tabu, site: int) -> None:
    """Make a facility tabu for the present tenure."""
    counters = tabu.counters
    tabu.barred[site], tabu.until[site] = True, counters[ITERATION] + counters[TENURE]
    tabu.queue[counters[NUM_BARRED] % len(tabu.queue)] = site
    counters[NUM_BARRED] += 1


@inlined
def _free_expired(tabu: Tabu) -> None:
    """Free the facilities whose tabu tenure is over."""
    counters = tabu.counters
    while counters[NUM_FREED] < counters[NUM_BARRED]:
        oldest = tabu.queue[counters[NUM_FREED] % len(tabu.queue)]
        if tabu.until[oldest] > counters[ITERATION]:
            return
        tabu.barred[oldest] = False
        counters[NUM_FREED] += 1


@inner
def _flip_at_random(state: State, stream: Stream) -> None:
    """Close a random facility, or open one if at most two are open and one is closed."""
    size, num_open = len(state.lists.fixed), 0
    for site in range(size):
        num_open += state.is_open[site]
    closing = num_open > 2 or num_open == size
    flip(state, random_site(state, closing, stream))
