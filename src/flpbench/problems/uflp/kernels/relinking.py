"""Path relinking: Algorithm 3 of Peidro et al. (2024).

Invariant: `path[:step]` are the flips made, and `path[step:]` where the state still differs from
the reference.
"""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.kernels.jit import inner, nested
from flpbench.problems.uflp.kernels.state import State, flip


@nested
def next_on_path(state: State, path: Ints, step: int) -> int:
    """The best of the flips in `path[step:]`, which is moved to `path[step]`."""
    best = step
    for other in range(step + 1, len(path)):
        if state.gain[path[other]] > state.gain[path[best]]:
            best = other
    path[step], path[best] = path[best], path[step]
    return int(path[step])


def relink(state: State, reference: Bools) -> tuple[Ints, Floats]:
    """Walk greedily to `reference`. Returns the flips in order and the cost after each."""
    path = np.flatnonzero(state.is_open[: len(reference)] != reference)
    follow_path(state, path, costs := np.empty(len(path)))
    return path, costs


@inner
def follow_path(state: State, path: Ints, costs: Floats) -> None:
    """The loop of `relink`."""
    for step in range(len(path)):
        flip(state, next_on_path(state, path, step))
        costs[step] = state.total[0]
