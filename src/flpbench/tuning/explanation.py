"""Explains a winner from the surrogate: what each parameter matters, and what each change gains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from flpbench.tuning.history import History, Trial
from flpbench.tuning.model.surrogate import Surrogate
from flpbench.tuning.space.dimensions import Floats
from flpbench.tuning.space.search_space import SearchSpace

LOG_NUM_SAMPLES = 10


class Step(NamedTuple):
    """The parameters that a step gives the winner's values, and the loss after it.

    `low` and `high` are the model's 95% interval.
    """

    names: list[str]
    loss: float
    low: float
    high: float


def importance(surrogate: Surrogate, space: SearchSpace) -> dict[str, float]:
    """Return each parameter's share of the total Sobol effects on the loss, the largest first.

    A total effect is the mean squared change of the loss when the parameter alone is drawn anew
    (Jansen 1999). It includes the interactions, and is 0 where the parameter is inactive. The
    shares are equal if nothing has any effect.
    """
    count = len(space.dimensions)
    drawn = qmc.Sobol(2 * count, rng=0).random_base2(LOG_NUM_SAMPLES)
    points, others = space.snapped(drawn[:, :count]), space.snapped(drawn[:, count:])
    before, is_allowed, effects = surrogate.burdens(points), space.allows(points), np.zeros(count)
    for axis in range(count):
        changed = np.where(np.arange(count) == axis, others, points)
        changes = (surrogate.burdens(changed) - before)[is_allowed & space.allows(changed)]
        effects[axis] = np.mean(changes**2) if len(changes) else 0.0
    shares = effects / effects.sum() if effects.any() else np.full(count, 1 / count)
    order = np.argsort(-shares, kind="stable")
    return {space.dimensions[axis].name: float(shares[axis]) for axis in order}


def ablation(surrogate: Surrogate, history: History, winner: Trial) -> Iterator[Step]:
    """Yield the steps from the defaults to the winner, with their expected losses."""
    for names, point in path_to(winner, surrogate, history):
        yield Step(names, float(surrogate.mean_losses(point[None])[0]), *surrogate.interval(point))


def path_to(
    winner: Trial, surrogate: Surrogate, history: History
) -> Iterator[tuple[list[str], Floats]]:
    """Yield the changed parameters and the point of each step, always the one that gains most.

    The first is the defaults themselves. Defaults that lie outside the space cannot be modelled, so
    the path then starts with those parameters at the winner's values. No step is forbidden: where
    every single change would be, the rest change together.
    """
    space = history.space
    if winner is history.defaults or (target := winner.point) is None:
        return
    names, defaults = np.array([each.name for each in space.dimensions]), space.positions({})
    (is_wanted,) = space.active(target[None])
    point = np.where(np.isnan(defaults), target, defaults)
    if space.why_forbidden(point) or not history.accepts(point):
        return
    yield names[np.isnan(defaults) & is_wanted].tolist(), point
    while (is_open := is_wanted & (point != target)).any():
        axes = np.flatnonzero(is_open & space.active(point[None])[0])
        changes = axes[:, None] == np.arange(len(point))
        usable = [
            change
            for change in changes
            if not space.why_forbidden(moved := np.where(change, target, point))
            and history.accepts(moved)
        ] or [is_open]
        change = usable[surrogate.scores(np.where(usable, target, point)).argmin()]
        point = np.where(change, target, point)
        yield names[change].tolist(), point
