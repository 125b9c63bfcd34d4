"""The savings heuristic of de Armas et al. (2017), section 5.

The saving of an open facility is its opening cost, less what its customers would pay extra at their
second nearest. The heuristic opens all facilities, and closes one at a time while any saving is
positive. It takes position k, from 0, in the list of savings with probability β(1 - β)ᵏ, wrapping
around at the end of the list.

Invariant: a closure only lowers the other savings, so a heap entry is an upper bound, and an entry
on top that is up to date is the true largest.
"""

import heapq

import numpy as np

from flpbench.kernels.draws import Stream, geometric
from flpbench.kernels.jit import kernel
from flpbench.problems.uflp.kernels.state import State, flip, load


def close_by_savings(state: State, beta: float, stream: Stream) -> None:
    """Open all facilities, then close them one by one while that saves anything.

    With `beta` = 1 each step takes the largest saving. A smaller `beta` is more random.
    """
    load(state, np.ones(len(state.lists.fixed), dtype=bool))
    close_from_heap(state, beta, stream)


@kernel
def close_from_heap(state: State, beta: float, stream: Stream) -> None:
    """Make the closures for `close_by_savings`, from a heap of savings that is updated lazily."""
    num_sites = len(state.lists.fixed)
    heap = [(-state.gain[site], site) for site in range(num_sites)]
    heapq.heapify(heap)
    while heap:
        position = geometric(stream, beta)
        largest = heap[:0]
        while heap and len(largest) <= position:
            listed, site = heapq.heappop(heap)
            if not state.gain[site] > state.noise:
                continue
            if state.gain[site] == -listed:
                largest.append((listed, site))
            else:
                heapq.heappush(heap, (-state.gain[site], site))
        if largest:
            flip(state, largest.pop(position % len(largest))[1])
        for entry in largest:
            heapq.heappush(heap, entry)
