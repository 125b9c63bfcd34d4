"""A fitted quadratic as a function of the coded factors z:

    y(z) = c + gᵀz + zᵀHz

Its stationary point solves 2Hz = −g in the numeric factors. It is a minimum if all eigenvalues of
their part of H are positive, a maximum if all are negative, and a saddle otherwise.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.designs.factors import Factor, Numeric
from flpbench.designs.linear_model import LinearModel

NUM_STARTS = 40
MAX_SWEEPS = 200
# A flatter direction than this share of the steepest has no stationary point.
FLAT = 1e-10


@dataclass(frozen=True)
class Surface:
    """A quadratic. `places` has the positions of each factor's columns in z."""

    factors: list[Factor]
    places: list[slice]
    constant: float
    gradient: Floats
    hessian: Floats

    @classmethod
    def of(cls, model: LinearModel, estimates: Floats, offset: float) -> "Surface":
        """Return the surface of a model that has no term above the second order."""
        ends = np.cumsum([0, *(each.num_columns for each in model.factors)])
        places = [slice(*pair) for pair in pairwise(ends)]
        place_of = dict(zip(model.factors, places, strict=True))
        gradient, hessian = np.zeros(ends[-1]), np.zeros((ends[-1], ends[-1]))
        for term in model.terms:
            own = [place_of[each] for each in term.factors]
            if len(own) == 1:
                gradient[own[0]] = estimates[term.columns]
            elif own:
                # In the model's matrix, the first factor's columns change fastest.
                hessian[own[1], own[0]] = estimates[term.columns].reshape(
                    term.factors[1].num_columns, -1
                )
        constant = offset + float(estimates[0])
        return cls(model.factors, places, constant, gradient, (hessian + hessian.T) / 2)

    def __neg__(self) -> "Surface":
        flipped = replace(self, gradient=-self.gradient, hessian=-self.hessian)
        return replace(flipped, constant=-self.constant)

    def values(self, points: Floats) -> Floats:
        """Return y at each row of coded values."""
        curved = np.einsum("ij,ij->i", points @ self.hessian, points)
        return np.asarray(self.constant + points @ self.gradient + curved)

    def coded(self, setting: dict[str, Any]) -> Floats:
        return np.concatenate([each.code([setting[each.name]])[0] for each in self.factors])

    def curvature(self) -> Floats:
        """Return the part of H that belongs to the numeric factors."""
        return self.hessian[np.ix_(self._numeric, self._numeric)]

    def bent(self, curvature: Floats, centre: dict[str, Any]) -> "Surface":
        """Return the surface with more curvature, and with the same slope at `centre`."""
        added = np.zeros_like(self.hessian)
        added[np.ix_(self._numeric, self._numeric)] = curvature
        gradient = self.gradient - 2 * added @ self.coded(centre)
        return replace(self, gradient=gradient, hessian=self.hessian + added)

    def best(self, held: dict[str, Any] | None = None) -> dict[str, Any]:
        """Return the setting within the ranges where y is least, with the `held` values kept.

        From many starts, each factor in turn goes to its best value, until none moves. Whole
        numbers are then rounded in the better direction, and the other factors follow.
        """
        rng = np.random.default_rng(0)
        points = np.hstack([_random_codes(each, rng) for each in self.factors])
        # The first start is the centre, so that a factor without any effect stays there.
        points[0, self._numeric] = 0.0
        free = []
        for factor, place in zip(self.factors, self.places, strict=True):
            if held and factor.name in held:
                points[:, place] = factor.code([held[factor.name]])
            else:
                free.append((factor, place))
        for integers in (False, True):
            points = self._descend(points, free, integers)
        values = self.values(points)
        point = points[np.argmax(values <= values.min() + 1e-12 * np.abs(values).max())]
        return {
            each.name: each.value(point[place][0])
            if isinstance(each, Numeric)
            else each.levels[np.abs(each.code(each.levels) - point[place]).sum(axis=1).argmin()]
            for each, place in zip(self.factors, self.places, strict=True)
        }

    def stationary_point(self) -> tuple[dict[str, float], str] | None:
        """Return the stationary point in the factors' own units with its kind, or None if none is.

        Categorical factors are at their levels in the best setting.
        """
        # A range of two whole numbers has no curvature, and is held like a choice.
        ranges = [each for each in self.factors if isinstance(each, Numeric)]
        curved = [at for at, each in enumerate(ranges) if len(each.levels) > 2]
        ranges, numeric = [ranges[at] for at in curved], [self._numeric[at] for at in curved]
        own = self.hessian[np.ix_(numeric, numeric)]
        eigenvalues = np.linalg.eigvalsh(own)
        scale = max(np.abs(self.hessian).max(), np.abs(self.gradient).max())
        if not numeric or np.abs(eigenvalues).min() <= FLAT * scale:
            return None
        choices = self.coded(self.best())
        choices[numeric] = 0.0
        point = np.linalg.solve(2 * own, -(self.gradient + 2 * self.hessian @ choices)[numeric])
        found = {
            each.name: float(each.exact_value(at)) for each, at in zip(ranges, point, strict=True)
        }
        if not np.isfinite(list(found.values())).all():
            return None
        kind = "minimum" if eigenvalues[0] > 0 else "maximum" if eigenvalues[-1] < 0 else "saddle"
        return found, kind

    @property
    def _numeric(self) -> list[int]:
        pairs = zip(self.factors, self.places, strict=True)
        return [place.start for each, place in pairs if isinstance(each, Numeric)]

    def _descend(self, points: Floats, free: list[tuple[Factor, slice]], integers: bool) -> Floats:
        """Return the points after coordinate descent, with whole numbers rounded if asked."""
        points = points.copy()
        for _ in range(MAX_SWEEPS):
            before = points.copy()
            for factor, place in free:
                points[:, place] = 0.0
                slopes = self.gradient[place] + 2 * points @ self.hessian[:, place]
                if isinstance(factor, Numeric):
                    points[:, place] = self._best_number(
                        factor, place.start, slopes[:, 0], before[:, place.start], integers
                    )[:, None]
                else:
                    codes = factor.contrasts[:-1]
                    points[:, place] = codes[(slopes @ codes.T).argmin(axis=1)]
            if np.abs(points - before).max() < 1e-6:
                break
        return points

    def _best_number(
        self, factor: Numeric, at: int, slopes: Floats, present: Floats, integers: bool
    ) -> Floats:
        """Return for each slope the t in [−1, 1] where slope · t + H[at, at] · t² is least."""
        curve = self.hessian[at, at]
        if curve > 0:
            best = np.clip(-slopes / (2 * curve), -1, 1)
        else:
            best = np.where(slopes == 0, present if curve == 0 else 1.0, -np.sign(slopes))
        if not (integers and factor.integer):
            return np.asarray(best)
        exact = factor.exact_value(best)
        below, above = (
            factor.code(np.clip(rounded(exact), factor.low, factor.high))[:, 0]
            for rounded in (np.floor, np.ceil)
        )
        is_below = slopes * below + curve * below**2 <= slopes * above + curve * above**2
        return np.where(is_below, below, above)


def _random_codes(factor: Factor, rng: np.random.Generator) -> Floats:
    if isinstance(factor, Numeric):
        return rng.uniform(-1, 1, (NUM_STARTS, 1))
    return factor.code(factor.levels)[rng.integers(len(factor.levels), size=NUM_STARTS)]
