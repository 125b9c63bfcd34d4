"""A problem of your own, in one file: the unweighted vertex p-centre problem.

Open p facilities so that the largest distance from a customer to its nearest one is least.

    flpbench solve examples/depots problem=examples/p_center.py problem.p=2
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

import flpbench


@dataclass(frozen=True)
class Instance:
    network: flpbench.Network
    # Customers × facilities; infinite for a forbidden pair.
    distances: np.ndarray
    # flpbench fills this in from the setting of the same name.
    p: int = 1

    def solution(self, facilities: np.ndarray) -> dict[str, Any]:
        return {"open": [self.network.facility_ids[each] for each in sorted(facilities)]}

    def radius(self, facilities: np.ndarray) -> float:
        return float(self.distances[:, facilities].min(axis=1).max())


class Settings(flpbench.Parameters):
    p: int = flpbench.Field(ge=1, description="facilities to open")


class PCenter(flpbench.Problem):
    name = "p_center"
    settings = Settings
    default_solver = "covering"

    def from_tables(self, tables: flpbench.Tables) -> Instance:
        return Instance(tables.network, tables.costs())

    def validate(self, instance: Instance, settings: Settings, uncertainty: Any) -> None:
        super().validate(instance, settings, uncertainty)
        least, most = instance.network.forced_open.sum(), (~instance.network.forced_closed).sum()
        if not least <= settings.p <= most:
            raise flpbench.InputError(f"problem.p={settings.p}: {least} to {most} sites can open")

    def check(self, instance: Instance, solution: dict[str, Any]) -> flpbench.Evaluation:
        opened = instance.network.facilities_named(solution.get("open"), "open")
        instance.network.check_open(opened)
        if len(opened) != instance.p:
            raise flpbench.InvalidSolution(f"{len(opened)} facilities are open, not {instance.p}")
        if (radius := instance.radius(opened)) == np.inf:
            raise flpbench.InvalidSolution("a customer can reach no open facility")
        return flpbench.Evaluation(radius)

    def samples(self) -> list[flpbench.Sample]:
        rng, found = np.random.default_rng(0), []
        for size, p in ((8, 1), (20, 4)):
            points = rng.random((size, 2))
            distances = np.linalg.norm(points[:, None] - points, axis=2)
            instance = Instance(flpbench.Network.of(size, size), distances)
            found.append(flpbench.Sample(instance, {"problem.p": p}))
        return found


class GreedyParams(flpbench.Parameters):
    starts: int = flpbench.Field(10, ge=1, description="constructions, each from a random customer")


@flpbench.solver("farthest_first", problem="p_center", params=GreedyParams)
def farthest_first(
    instance: Instance, params: GreedyParams, rng: np.random.Generator, budget: flpbench.Budget
) -> flpbench.Result:
    """Open the facility nearest to the worst-served customer, p times (Gonzalez 1985)."""
    best = _best_construction(instance, params.starts, rng, budget)
    return flpbench.Result(None if best is None else instance.solution(best))


@flpbench.solver("covering", problem="p_center", params=GreedyParams)
def covering(
    instance: Instance, params: GreedyParams, rng: np.random.Generator, budget: flpbench.Budget
) -> flpbench.Result:
    """Bisect on the radius, with a set-covering MIP for each (Minieka 1970; Daskin 1995). Exact."""
    best = _best_construction(instance, params.starts, rng, budget)
    radii = np.unique(np.append(instance.distances, np.inf))
    # Invariant: no solution has a radius below radii[low], and `best` has radii[high].
    low, high = 0, np.searchsorted(radii, np.inf if best is None else instance.radius(best))
    while low < high and not budget.expired:
        middle = (low + high) // 2
        answer = _cover(instance, radii[middle], budget.remaining)
        if answer.x is not None:
            best = np.flatnonzero(answer.x > 0.5)
            budget.record(instance.radius(best), instance.solution(best))
            high = np.searchsorted(radii, instance.radius(best))
        elif answer.status == INFEASIBLE:
            low = middle + 1
        else:
            break
    return flpbench.Result(None if best is None else instance.solution(best), float(radii[low]))


# The status of `scipy.optimize.milp`.
INFEASIBLE = 2


def _best_construction(
    instance: Instance, starts: int, rng: np.random.Generator, budget: flpbench.Budget
) -> np.ndarray | None:
    """None if forbidden pairs leave a customer unserved in every construction."""
    network, best, best_radius = instance.network, None, np.inf
    for _ in range(starts):
        is_open, customer = network.forced_open.copy(), rng.integers(network.num_customers)
        while is_open.sum() < instance.p:
            free = np.flatnonzero(~is_open & ~network.forced_closed)
            is_open[free[instance.distances[customer, free].argmin()]] = True
            customer = instance.distances[:, is_open].min(axis=1).argmax()
        if (radius := instance.radius(opened := np.flatnonzero(is_open))) < best_radius:
            best, best_radius = opened, radius
            budget.record(radius, instance.solution(best))
        if budget.expired:
            break
    return best


def _cover(instance: Instance, radius: float, seconds: float) -> Any:
    """Look for p facilities that have every customer within the radius."""
    network, ones = instance.network, np.ones(instance.network.num_facilities)
    covered = LinearConstraint(csr_array(instance.distances <= radius, dtype=float), lb=1)
    return milp(
        np.zeros_like(ones),
        constraints=[covered, LinearConstraint(ones, instance.p, instance.p)],
        integrality=ones,
        bounds=Bounds(network.forced_open, ~network.forced_closed),
        options={"time_limit": seconds},
    )
