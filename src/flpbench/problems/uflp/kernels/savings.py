"""The savings heuristic of de Armas et al. (2017), section 5."""

import heapq

import numpy as np

from flpbench.kernels.draws import Stream, geometric
from flpbench.kernels.jit import kernel
from flpbench.problems.uflp.kernels.state import State, flip, load


def close_by_savings(state: State, beta: float, stream: Stream) -> None:
    """From all open, close facilities while that saves anything.

    `beta` = 1 takes the largest saving; below 1 the position in the list is geometric.
    Invariant: a closure only lowers the other savings, so a heap entry is an upper bound, and an
    entry on top that is up to date is the true largest.
    """
    load(state, np.ones(len(state.lists.fixed), dtype=bool))
    close_from_heap(state, beta, stream)


@kernel
def close_from_heap(state: State, beta: float, stream: Stream) -> None:
    """The loop of `close_by_savings`."""
    num_sites = len(state.lists.fixed)
    heap = [(-state.gain[site], site) for site in range(num_sites)]
    heapq.heapify(heap)
    while heap:
        position = geometric(stream, beta)
        leaders = heap[:0]
        while heap and len(leaders) <= position:
            listed, site = heapq.heappop(heap)
            if not state.gain[site] > state.noise:
                continue
            if state.gain[site] == -listed:
                leaders.append((listed, site))
            else:
                heapq.heappush(heap, (-state.gain[site], site))
        if leaders:
            flip(state, leaders.pop(position % len(leaders))[1])
        for entry in leaders:
            heapq.heappush(heap, entry)
