"""Says when a run that has not reached its target can no longer win."""

import math

from flpbench.tuning.history import History, Trial
from flpbench.tuning.model.surrogate import Surrogate
from flpbench.tuning.outcomes import Objective

# A run is cut off at this multiple of the leader's expected time, or at this many standard
# deviations above it where times scatter more.
FACTOR, DEVIATIONS = 2.5, 2.5
# Shorter times say more about the machine than about the setting.
MIN_SECONDS = 0.02


def find_cutoffs(
    history: History, surrogate: Surrogate | None, leader: Trial | None, objective: Objective
) -> dict[str, float]:
    """Return the cutoff of each instance that has one below the time limit."""
    if not objective.is_time or objective.time_limit is None:
        return {}
    # Until an instance is modelled, its first run that reached the target sets the pace.
    expected: dict[str, float] = {}
    factor = FACTOR
    for call, outcome in zip(history.calls, history.outcomes, strict=False):
        if outcome.loss <= objective.time_limit and not outcome.was_cut_off:
            expected.setdefault(call.pair.instance, outcome.loss)
    if surrogate is not None and surrogate.instances and leader and leader.point is not None:
        factor = max(FACTOR, math.exp(DEVIATIONS * surrogate.deviation))
        expected |= zip(surrogate.instances, surrogate.losses(leader.point[None])[0], strict=True)
    cutoffs = {n: float(f"{max(factor * each, MIN_SECONDS):.2g}") for n, each in expected.items()}
    return {name: each for name, each in cutoffs.items() if each < objective.time_limit}
