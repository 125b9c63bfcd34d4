"""Pseudo-costs (Achterberg, Koch & Martin 2005), which choose the site to branch on.

Let y be a site's value in the relaxation, from 0 (closed) to 1 (open). Its pseudo-costs ψ⁻ and ψ⁺
are the mean gains of the bound, per unit of change in y, when the site was closed and when it was
opened. Its score is the product of the two expected gains: ψ⁻ y × ψ⁺ (1 − y).
"""

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints

# A value of y this near to 0 or 1 counts as integer.
NEARLY_INTEGER = 0.05
# The total gain is at least this share of the gap, so that no score is zero for want of data.
LEAST_GAIN_SHARE = 1e-9
# The mean over the candidates counts as this many observations of each site.
PRIOR_WEIGHT = 0.1


class PseudoCosts:
    """The bound gained per unit of change in y, for each side (0 closed, 1 open) and site."""

    def __init__(self, num_sites: int, gap: float) -> None:
        self._gains, self._counts = np.zeros((2, 2, num_sites))
        self._least_gain = LEAST_GAIN_SHARE * gap

    def learn(self, site: int, side: int, distance: float, gain: float) -> None:
        """Record the gain of a branch that changed the site's y by `distance`."""
        self._gains[side, site] += max(gain, 0.0) / max(distance, NEARLY_INTEGER)
        self._counts[side, site] += 1

    def untried(self, sites: Ints) -> Bools:
        """Return a mask of the sites that have not yet been both closed and opened."""
        untried: Bools = self._counts[:, sites].min(axis=0) == 0
        return untried

    def scores(self, sites: Ints, y: Floats) -> Floats:
        """Return each site's score, given its value `y` in the relaxation. Higher is better."""
        counts, gains = self._counts[:, sites], self._gains[:, sites]
        usual = (gains.sum(axis=1) + self._least_gain) / np.maximum(counts.sum(axis=1), 1)
        closing, opening = (gains + PRIOR_WEIGHT * usual[:, None]) / (counts + PRIOR_WEIGHT)
        scores: Floats = closing * y * opening * (1 - y)
        return scores
