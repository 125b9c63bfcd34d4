"""The mean-variance frontier of a stochastic UFLP."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flpbench.campaign.single import SingleRun
from flpbench.core.errors import CampaignError, InputError
from flpbench.instances.sources import Loaded

# At the risk-averse end, the first solution's variance weighs this many times its mean.
HEAVIEST = 100.0


@dataclass(frozen=True)
class Point:
    """The best solution found for mean + `weight` × variance."""

    weight: float
    mean: float
    std: float
    certified_gap_pct: float | None
    solution: dict[str, Any]

    def value(self, weight: float) -> float:
        return self.mean + weight * self.std**2


def frontier(instance: str | Loaded, overrides: Mapping[str, Any], num_points: int) -> list[Point]:
    """Up to `num_points` corners of the frontier's convex hull, cheapest first.

    Between two corners it solves with the weight at which they tie (Aneja & Nair 1979).
    """
    if type(num_points) is not int or num_points < 2:
        raise InputError(f"points={num_points}: expected a whole number of at least 2")

    def solve(weight: float) -> Point:
        run = SingleRun(
            instance,
            {**overrides, "uncertainty.variance_weight": weight, "uncertainty.replications": 0},
        )
        if run.case.uncertainty.level == 0:
            raise InputError("a frontier needs uncertainty.level above 0")
        if (row := run.solve())["solution"] is None:
            raise CampaignError(f"no solution at weight {weight:g}: {row['error']}")
        return Point(
            weight,
            row["metrics"]["expected_cost"],
            row["metrics"]["cost_std"],
            row["certified_gap_pct"],
            row["solution"],
        )

    points = [solve(0.0)]
    if points[0].std > 0:
        points.append(solve(HEAVIEST * points[0].mean / points[0].std ** 2))
    between = deque([(points[0], points[-1])])
    while between and len(points) < num_points:
        cheap, safe = between.popleft()
        if cheap.std > safe.std and cheap.mean < safe.mean:
            weight = (safe.mean - cheap.mean) / (cheap.std**2 - safe.std**2)
            if (middle := solve(weight)).value(weight) < cheap.value(weight) * (1 - 1e-9):
                points.append(middle)
                between += [(cheap, middle), (middle, safe)]

    efficient: list[Point] = []
    for point in sorted(points, key=lambda each: (each.mean, each.std)):
        if not efficient or point.std < efficient[-1].std:
            efficient.append(point)
    return efficient
