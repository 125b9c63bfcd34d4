"""The region that a stage of a sequential design covers: an ellipsoid in the numeric factors.

In coded units, a design's point z becomes x = centre + Λ^(−½) z, cut to the ranges. The precision Λ
follows the fitted quadratic's canonical axes, so the region lies along a valley and not across it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.designs.factors import Factor, Numeric
from flpbench.designs.linear_model import Kind
from flpbench.designs.optimal import optimal_points
from flpbench.designs.pooled_model import PooledModel

# The response is to rise by this many standard deviations of a run from the centre to a corner.
# In a smaller region the noise hides the slopes, and in a larger one strong factors hide the rest.
RISE_AT_A_CORNER = 2.5
# The most that the half-width of any direction is divided by, from one stage to the next.
MOST_NARROWING = 3.0
# After the screening, no half-width is more than this share of a whole range's.
WIDEST = 0.7
# A move by one half-width must promise this many standard deviations of a run.
COST_OF_MOVING = 0.1
# So must the end of a range against its middle, or noise would drive a weak factor to an end.
COST_OF_AN_END = 0.25


@dataclass(frozen=True)
class Region:
    """The setting at the centre, and the precision Λ over `ranges`, the numeric factors."""

    ranges: Sequence[Numeric]
    centre: dict[str, Any]
    precision: Floats

    @classmethod
    def whole(cls, factors: Sequence[Factor]) -> "Region":
        """Return the region whose points reach the ends of all ranges."""
        ranges = [each for each in factors if isinstance(each, Numeric)]
        centre = {
            each.name: each.value(0) if each in ranges else each.levels[0] for each in factors
        }
        return cls(ranges, centre, np.eye(len(ranges)))

    def points(self, factors: Sequence[Factor], model: Kind, count: int) -> list[dict[str, Any]]:
        """Return a D-optimal design of these factors within the region."""
        own = [at for at, each in enumerate(self.ranges) if each in factors]
        ranges = [self.ranges[at] for at in own]
        coded = [
            Numeric(each.name, -1, 1) if each in ranges and len(each.levels) > 2 else each
            for each in factors
        ]
        points = optimal_points(coded, model, count)
        spanned = [(each, at) for each, at in zip(ranges, own, strict=True) if len(each.levels) > 2]
        if not spanned:
            return points
        axes = _power(self.precision[np.ix_(*[[at for _, at in spanned]] * 2)], -0.5)
        steps = np.array([[point[each.name] for each, _ in spanned] for point in points])
        for place, (factor, _) in enumerate(spanned):
            offsets, centre = steps @ axes[:, place], factor.code([self.centre[factor.name]])[0, 0]
            # Near an end of the range the points move inwards, since those cut off would coincide.
            half = min(float(np.sqrt(axes[place] @ axes[place])), 1.0)
            if factor.integer:
                least = _whole_step(factor, centre)
                offsets, half = offsets * max(least / half, 1.0), max(half, least)
            for point, at in zip(
                points, np.clip(centre, half - 1, 1 - half) + offsets, strict=True
            ):
                point[factor.name] = factor.value(round(float(at), 9))
        return points

    def best(self, fit: PooledModel, held: dict[str, Any]) -> dict[str, Any]:
        """Return the fit's best setting near the region, with the `held` values kept.

        Where the fit curves downwards it is taken to be flat, and every move has a small cost.
        """
        surface = fit.surface
        curvature = surface.curvature()
        bowl = _convex(curvature, self.precision) + COST_OF_MOVING * fit.noise * self.precision
        middle = self.centre | {each.name: each.value(0) for each in self.ranges}
        pull = COST_OF_AN_END * fit.noise * np.eye(len(self.ranges))
        return surface.bent(bowl - curvature, self.centre).bent(pull, middle).best(held)

    def moved(self, fit: PooledModel, centre: dict[str, Any]) -> "Region":
        """Return the next stage's region, around a new centre."""
        if not self.ranges:
            return replace(self, centre=centre)
        height = fit.height(
            min(RISE_AT_A_CORNER * fit.noise, 10.0) if fit.power else RISE_AT_A_CORNER * fit.noise
        ) / len(self.ranges)
        wanted = _convex(fit.surface.curvature(), self.precision) / height
        # Relative to this region, the eigenvalues say how much narrower each direction would get.
        root, inverse_root = _power(self.precision, 0.5), _power(self.precision, -0.5)
        relative = _clipped(inverse_root @ wanted @ inverse_root, 1 / 2, MOST_NARROWING**2)
        return Region(self.ranges, centre, _clipped(root @ relative @ root, WIDEST**-2, np.inf))


def _whole_step(factor: Numeric, centre: float) -> float:
    """Return the coded distance from a whole number to the next, up to a half-range."""
    return min(float(factor.code([factor.exact_value(centre) + 1])[0, 0] - centre), 1.0)


def _convex(curvature: Floats, precision: Floats) -> Floats:
    """Return the curvature without the directions, in the region's units, that curve downwards."""
    root, inverse_root = _power(precision, 0.5), _power(precision, -0.5)
    return root @ _clipped(inverse_root @ curvature @ inverse_root, 0.0, np.inf) @ root


def _clipped(matrix: Floats, least: float, most: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.clip(values, least, most) @ vectors.T)


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * values**exponent @ vectors.T)
