"""Finds the mean-variance frontier of a stochastic UFLP by weighted sums (Aneja & Nair 1979).

Each point minimises μ + w σ², where μ and σ² are the mean and the variance of the cost and w ≥ 0 is
a weight. The search starts from the cheapest solution and the one of least variance. Between a
cheaper point a and a safer point b, it solves with the weight at which the two tie:

    w = (μ_b − μ_a) / (σ_a² − σ_b²)

A solution that beats both at this weight is a new corner of the frontier's convex hull.
"""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flpbench.campaign.driver.single import SingleRun
from flpbench.core.errors import CampaignError, InputError
from flpbench.core.numerics import OPTIMALITY_TOLERANCE, meets
from flpbench.registry.instances import LoadedInstance

# The step between the weights that are tried on the way to the safest solution.
WEIGHT_FACTOR = 100.0


@dataclass(frozen=True)
class Point:
    """The best solution found for mean + `weight` × variance."""

    weight: float
    mean: float
    std: float
    certified_gap_pct: float | None
    solution: dict[str, Any]

    def value(self, weight: float) -> float:
        """Return the solution's mean + `weight` × variance."""
        return self.mean + weight * self.std**2


def frontier(
    instance: str | LoadedInstance, overrides: Mapping[str, Any], num_points: int
) -> list[Point]:
    """Return up to `num_points` corners of the frontier's convex hull, cheapest first."""
    if type(num_points) is not int or num_points < 2:
        raise InputError(f"points={num_points}: expected a whole number of at least 2")

    def run_at(weight: float) -> SingleRun:
        keys = {"uncertainty.variance_weight": weight, "uncertainty.replications": 0}
        return SingleRun(instance, {**overrides, **keys})

    def solve(weight: float) -> Point:
        if (row := run_at(weight).solve())["solution"] is None:
            raise CampaignError(f"no solution at weight {weight:g}: {row['error']}")
        mean, std = row["metrics"]["expected_cost"], row["metrics"]["cost_std"]
        return Point(weight, mean, std, row["certified_gap_pct"], row["solution"])

    if (run := run_at(0.0)).case.uncertainty.level == 0:
        raise InputError("a frontier needs uncertainty.level above 0")
    cheapest = solve(0.0)
    points = [cheapest, _safest(solve, cheapest, float(run.instance.fixed_costs.sum()))]
    between = deque([(points[0], points[1])])
    while between and len(_efficient(points)) < num_points:
        cheap, safe = between.popleft()
        if cheap.std > safe.std and cheap.mean < safe.mean:
            weight = (safe.mean - cheap.mean) / (cheap.std**2 - safe.std**2)
            middle = solve(weight)
            if not meets(middle.value(weight), cheap.value(weight)):
                points.append(middle)
                between += [(cheap, middle), (middle, safe)]
    return _efficient(points)


def _safest(solve: Callable[[float], Point], cheapest: Point, all_opening_costs: float) -> Point:
    """Return the cheapest of the solutions that have the least variance."""
    least = cheapest
    # First find the least variance, with a weight so high that the mean is negligible.
    while least.std > 0:
        weight = (least.mean + all_opening_costs) / (OPTIMALITY_TOLERANCE * least.std**2)
        safer = solve(weight)
        if meets(safer.std, least.std):
            break
        least = safer
    # That solution may cost more than it must, so raise the weight from below until the same
    # variance is reached.
    safe = cheapest
    weight = cheapest.mean / cheapest.std**2 if cheapest.std else 0.0
    while not meets(least.std, safe.std):
        weight *= WEIGHT_FACTOR
        safe = solve(weight) if 0 < weight < least.weight else least
    return safe


def _efficient(points: list[Point]) -> list[Point]:
    """Return the points that no other point dominates, cheapest first."""
    efficient: list[Point] = []
    for point in sorted(points, key=lambda each: (each.mean, each.std)):
        if not efficient or point.std < efficient[-1].std:
            efficient.append(point)
    return efficient
