"""Iterated descent: force one flip, repair around it, and anneal on the outcome."""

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
    """Make `count` kicks, keeping the cheapest solution met in `best`.

    Invariant: between kicks the state is at `base`, a local optimum, and `barred` is as it was.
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
