"""Maps responses to the scale on which the Gaussian process adds effects up.

Noise is even on a log scale, but effects are not: a change that doubles the loss of a good setting
hardly shows in a bad one, and the many bad settings would then vouch that it does nothing. The
process therefore works on a Box–Cox scale halfway to the loss itself, where it expects the bad
settings to be noisier.
"""

from dataclasses import dataclass

import numpy as np

from flpbench.tuning.space.dimensions import Floats

POWER = 0.5
# Beyond this excess over the best response the scale is logarithmic again, as it is below the best.
REACH = 3.0


@dataclass(frozen=True)
class Warp:
    """A rising map whose slope is 1 at the `best` response."""

    best: float

    def __call__(self, responses: Floats) -> Floats:
        """Return the responses on the process's scale."""
        within = np.clip(responses - self.best, 0, REACH)
        beyond = responses - self.best - within
        return np.asarray(np.expm1(POWER * within) / POWER + beyond * self.slopes(responses))

    def inverse(self, values: Floats) -> Floats:
        """Return the responses that have these values on the process's scale."""
        within = np.clip(values, 0, np.expm1(POWER * REACH) / POWER)
        slopes = 1 + POWER * within
        return np.asarray(self.best + np.log(slopes) / POWER + (values - within) / slopes)

    def slopes(self, responses: Floats) -> Floats:
        """Return the map's slope at each response."""
        return np.asarray(np.exp(POWER * np.clip(responses - self.best, 0, REACH)))
