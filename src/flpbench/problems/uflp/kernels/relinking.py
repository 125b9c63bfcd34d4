"""Path relinking: Algorithm 3 of Peidro et al. (2024).

The path leads from the state's solution to a reference solution. Each step flips, of the facilities
in which the two still differ, the one with the largest gain, even if that is negative.

Invariant: `path[:step]` are the flips made, and `path[step:]` the facilities that still differ.
"""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.kernels.jit import inner, nested
from flpbench.problems.uflp.kernels.state import State, flip


@nested
def next_on_path(state: State, path: Ints, step: int) -> int:
    """Return the facility of largest gain in `path[step:]`, and move it to `path[step]`."""
    best = step
    for other in range(step + 1, len(path)):
        if state.gain[path[other]] > state.gain[path[best]]:
            best = other
    path[step], path[best] = path[best], path[step]
    return int(path[step])


def relink(state: State, reference: Bools) -> tuple[Ints, Floats]:
    """Move the state greedily to `reference`, and return the flips and the cost after each."""
    path = np.flatnonzero(state.is_open[: len(reference)] != reference)
    costs = np.empty(len(path))
    follow_path(state, path, costs)
    return path, costs


@inner
def follow_path(state: State, path: Ints, costs: Floats) -> None:
    """Make the flips for `relink`, which puts `path` in their order and fills `costs`."""
    for step in range(len(path)):
        flip(state, next_on_path(state, path, step))
        costs[step] = state.total[0]
