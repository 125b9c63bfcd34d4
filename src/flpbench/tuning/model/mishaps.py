"""Finds the regions of a space in which runs fail or go badly wrong.

A smooth model of logarithms cannot see failures, and makes light of rare large losses. A tree that
splits only on strong evidence marks such regions, and ignores mishaps that strike at random.
"""

import math
from collections.abc import Sequence

import numpy as np

from flpbench.tuning.space.dimensions import Floats

# A failed run counts as this many times its expected loss. No other run counts as more.
FAILURE_RATIO = 30.0
# A run has gone badly wrong if it has more than this many times its expected loss.
MISHAP_RATIO = 3.0
# A split must raise the log-likelihood by this much, plus the log of the number of coordinates.
# Among mishaps at random, that happens about once in twenty times.
MIN_EVIDENCE = 4.0


class Mishaps:
    """The factor by which mishaps raise the mean loss, in each region."""

    def __init__(self, coordinates: Floats, ratios: Floats, instances: Sequence[str]) -> None:
        """Learn from each run's loss over its expected loss."""
        self._tree = None
        # The instances without any mishap would only dilute the evidence of the others.
        is_prone = np.isin(instances, np.compress(ratios > MISHAP_RATIO, instances))
        coordinates, ratios = coordinates[is_prone], ratios[is_prone]
        is_mishap, ratios = ratios > MISHAP_RATIO, np.minimum(ratios, FAILURE_RATIO)
        if is_mishap.any() and not is_mishap.all():
            from sklearn.tree import DecisionTreeClassifier

            evidence = MIN_EVIDENCE + math.log(coordinates.shape[1])
            self._tree = DecisionTreeClassifier(
                criterion="entropy",
                min_impurity_decrease=evidence / math.log(2) / len(ratios),
                random_state=0,
            ).fit(coordinates, is_mishap)
            leaves = self._tree.apply(coordinates)
            means = np.bincount(leaves, ratios) / np.maximum(np.bincount(leaves), 1)
            self._factors = 1 + is_prone.mean() * (means - 1)

    def factors(self, coordinates: Floats) -> Floats:
        """Return the factor at each point."""
        if self._tree is None:
            return np.ones(len(coordinates))
        return np.asarray(self._factors[self._tree.apply(coordinates)])
