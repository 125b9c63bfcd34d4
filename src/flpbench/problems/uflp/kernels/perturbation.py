"""One iteration of the iterated local search of de Armas et al. (2017), section 6.

1. Open a random share of the closed facilities.
2. Close, in random order, the base solution's facilities whose closing now saves cost.
3. Relink towards the base: undo those flips, best first, and stop at the path's best solution.
4. Close and open facilities in turn until no flip improves.

`perturb` takes the first three steps, and `close_and_open` the last.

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
    """Open random facilities, close those that become redundant, and relink towards the base.

    The base is the state's solution on entry. The share of the closed facilities that opens is
    uniform between the two `shares`. The relinking undoes at most `path_share` of the flips,
    rounded up.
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
    worth_closing = base[state.gain[base] > state.noise]
    shuffle(stream, worth_closing)
    for site in worth_closing:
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
    """Close facilities and then open facilities, in turn, until no flip improves.

    Closures are tried in random order, because the best one would mostly undo the perturbation.
    Openings are tried best first.
    """
    is_open = state.is_open[: len(state.lists.fixed)]
    improved = True
    while improved:
        worth_closing = np.flatnonzero(is_open & (state.gain[: len(is_open)] > state.noise))
        shuffle(stream, worth_closing)
        for site in worth_closing:
            if state.gain[site] > state.noise:
                flip(state, int(site))
        improved = descend_by_flips(state, is_open)
