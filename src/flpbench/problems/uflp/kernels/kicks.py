"""Iterated local search with the acceptance rule of simulated annealing.

One kick has these steps:

1. Flip a random facility of the base solution.
2. Descend by flips and swaps, with that facility held in its new state.
3. Make the result the base with probability min(1, exp(-Δ / T)), where Δ is the rise in cost and T
   the temperature. Otherwise, or if the result breaks the limits on the count, go back to the base.
4. If the result is the best so far, descend once more with the facility released.
"""

import math

from flpbench.core.arrays import Bools, Floats
from flpbench.kernels.draws import Stream, below, uniform
from flpbench.kernels.jit import inner
from flpbench.problems.uflp.kernels.counts import Limits, is_within
from flpbench.problems.uflp.kernels.descent import descend
from flpbench.problems.uflp.kernels.state import State, flip, move_to, store


@inner
def kick(
    state: State,
    base: Bools,
    best: Bools,
    best_cost: Floats,
    barred: Bools,
    temperature: float,
    count: int,
    stream: Stream,
    limits: Limits | None = None,
) -> None:
    """Make `count` kicks, and keep the cheapest solution in `best` and its cost in `best_cost[0]`.

    A kick that draws a `barred` facility is skipped. Invariant: between kicks the state is at
    `base`, and `barred` is unchanged.
    """
    for _ in range(count):
        base_cost = state.total[0]
        site = below(stream, len(base))
        if barred[site]:
            continue
        flip(state, site)
        barred[site] = True
        descend(state, barred, limits)
        barred[site] = False
        threshold = base_cost - temperature * math.log(1.0 - uniform(stream))
        if limits is not None:
            threshold = threshold if is_within(state, limits) else -math.inf
        if state.total[0] <= threshold:
            store(state, base)
            if state.total[0] < best_cost[0] - state.noise:
                descend(state, barred, limits)
                store(state, base)
                store(state, best)
                best_cost[0] = state.total[0]
        else:
            move_to(state, base)
            for other in range(len(base)):
                state.stale[other] = False
