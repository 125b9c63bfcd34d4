"""Describes points of a space by the numbers that the model's covariances are made of."""

from typing import NamedTuple

import numpy as np

from flpbench.tuning.space.dimensions import Dimension, Floats
from flpbench.tuning.space.search_space import SearchSpace

# An ordered parameter's effect may jump at this many places.
NUM_STEPS = 40


class Features(NamedTuple):
    """Points as rows of `coordinates`, for distances, and of `effects`, for sums of effects."""

    coordinates: Floats
    effects: Floats


class Encoding:
    """Gives each parameter its coordinates and its basis functions. An inactive one has zeros.

    A choice has an indicator for each value. An ordered parameter has two groups of basis
    functions: a line with a parabola, and a staircase that can follow walls and plateaus.

    Attributes
    ----------
    axes
        The parameter of each coordinate.
    groups
        The group of each basis function. The functions of a group share one variance.
    is_staircase
        Whether each group is a staircase.
    """

    def __init__(self, space: SearchSpace) -> None:
        self._space, self.num_axes = space, len(space.dimensions)
        parts = [_encode(each, np.full((1, 1), 0.5)) for each in space.dimensions]
        self.axes = np.repeat(np.arange(self.num_axes), [own.size for own, _ in parts])
        sizes = [group.size for _, groups in parts for group in groups]
        self.groups = np.repeat(np.arange(len(sizes)), sizes)
        self.is_staircase = np.array([at == 1 for _, groups in parts for at in range(len(groups))])

    def __call__(self, points: Floats) -> Features:
        """Return the features of each point."""
        active, coordinates, effects = self._space.active(points), [], []
        for axis, dimension in enumerate(self._space.dimensions):
            own, groups = _encode(dimension, points[:, [axis]])
            coordinates.append(own * active[:, [axis]])
            effects += [group * active[:, [axis]] for group in groups]
        return Features(np.hstack(coordinates), np.hstack(effects))


def _encode(dimension: Dimension, positions: Floats) -> tuple[Floats, list[Floats]]:
    """Return the coordinates and the groups of basis functions, for a column of positions."""
    if not dimension.is_ordered:
        assert dimension.num_values is not None
        chosen = np.floor(positions * dimension.num_values) == np.arange(dimension.num_values)
        # Two choices then lie as far apart as the ends of a range.
        return chosen / np.sqrt(2), [chosen.astype(float)]
    centred = positions - 0.5
    middles = (np.arange(NUM_STEPS) + 0.5) / NUM_STEPS
    steps = np.clip((positions - middles) * NUM_STEPS, -0.5, 0.5) * 2 / np.sqrt(NUM_STEPS)
    return centred, [np.hstack([2 * centred, 4 * centred**2]), steps]
