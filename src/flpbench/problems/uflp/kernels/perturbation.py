"""One iteration of the iterated local search of de Armas et al. (2017), section 6.

Invariant: a perturbation leaves at least one of its changes in place, if it could make any.
"""

import math

import numpy as np

from flpbench.kernels.draws import Stream, shuffle, uniform
from flpbench.kernels.jit import kernel
from flpbench.problems.uflp.kernels.descent import descend_by_flips
from flpbench.problems.uflp.kernels.relinking import next_on_path
from flpbench.problems.uflp.kernels.state import State, flip, random_site

# With fewer openings, the relinking would have no choice between them.
LEAST_OPENED = 2


@kernel
def perturb(state: State, shares: tuple[float, float], path_share: float, stream: Stream) -> None:
    """Open a random share of the closed facilities, rebuild, and relink towards the base.

    The rebuilding closes the facilities that the new ones make redundant. The relinking then
    undoes the changes that do not pay, and stops at the best solution on its path.
    """
    size = len(state.lists.fixed)
    base = np.flatnonzero(state.is_open[:size])
    num_closed = size - len(base)
    share = shares[0] + (shares[1] - shares[0]) * uniform(stream)
    length = min(max(round(share * num_closed), LEAST_OPENED), num_closed)
    path = np.empty(length + len(base), np.int64)
    for step in range(length):
        path[step] = random_site(state, False, stream)
        flip(state, path[step])
    savers = base[state.gain[base] > state.noise]
    shuffle(stream, savers)
    for site in savers:
        if state.gain[site] > state.noise:
            flip(state, site)
            path[length], length = site, length + 1
    num_steps = min(math.ceil(path_share * length), length - 1)
    best, best_step = state.total[0], 0
    for step in range(num_steps):
        flip(state, next_on_path(state, path[:length], step))
        if state.total[0] < best:
            best, best_step = state.total[0], step + 1
    for step in range(num_steps - 1, best_step - 1, -1):
        flip(state, path[step])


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
