"""Puts the losses of unlike instances on one scale.

A response is log(loss − floor). The floor is 0 where that gives a usable spread. It moves down
where losses are 0 or negative, and up where they differ only in late digits, as gaps to a weak
bound do.
"""

import numpy as np

from flpbench.tuning.space.dimensions import Floats

# The least loss lies above the floor by at least the first multiple of the others' first decile
# above it, and by at most the second multiple of their mean.
NEAREST, FARTHEST = 0.4, 2.0
# Losses that agree in this share of their size, or to this much, are a tie.
TIE = 1e-9


def floor_of(losses: Floats) -> float | None:
    """Return the floor for one instance's losses, or None if they are all the same."""
    if not len(losses):
        return None
    least = losses.min()
    if not len(above := losses[losses > least + TIE * max(abs(least), 1)]):
        return None
    # Many runs may share one large loss, such as the penalty for a missed target.
    distinct = np.unique(above)
    small, usual = distinct[len(distinct) // 10] - least, above.mean() - least
    return float(least - np.clip(least, NEAREST * small, FARTHEST * usual))
