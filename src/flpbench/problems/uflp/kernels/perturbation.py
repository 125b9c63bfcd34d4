"""One iteration of the iterated local search of de Armas et al. (2017), section 6.

Invariant: a perturbation leaves at least one of its openings in place, if it could make any.
"""

import numpy as np

from flpbench.core.draws import Stream, shuffle, uniform
from flpbench.core.jit import kernel
from flpbench.problems.uflp.kernels.descent import descend_by_flips
from flpbench.problems.uflp.kernels.relinking import next_on_path
from flpbench.problems.uflp.kernels.state import State, flip, random_site


@kernel
def perturb(state: State, shares: tuple[float, float], path_share: float, stream: Stream) -> None:
    """Open a random share of the closed facilities, and relink part of the way back."""
    size = len(state.lists.fixed)
    num_closed = size - int(np.count_nonzero(state.is_open[:size]))
    share = shares[0] + (shares[1] - shares[0]) * uniform(stream)
    path = np.empty(min(max(round(share * num_closed), 1), num_closed), np.int64)
    for step in range(len(path)):
        path[step] = random_site(state, False, stream)
        flip(state, path[step])
    for step in range(min(int(path_share * len(path)), len(path) - 1)):
        flip(state, next_on_path(state, path, step))


@kernel
def close_and_open(state: State, stream: Stream) -> None:
    """Alternate a closing block and an opening block until neither improves.

    Closures are tried in random order. Taking the best one would mostly undo the perturbation.
    """
    is_open = state.is_open[: len(state.lists.fixed)]
    improved = True
    while improved:
        savers = np.flatnonzero(is_open & (state.gain[: len(is_open)] > state.noise))
        shuffle(stream, savers)
        for site in savers:
            if state.gain[site] > state.noise:
                flip(state, int(site))
        improved = descend_by_flips(state, is_open)
