"""The local search of Lagos et al. (2016), sections 3.1 and 3.2, for any evaluation of sites."""

import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.params import UNTIMED, Parameters
from flpbench.core.solver import Result
from flpbench.problems.cflp.allocation import NO_SOLUTION, Evaluated

MAX_DRAWS = 200
# The paper's restart thresholds, for small and for large instances.
SMALL_PATIENCE, LARGE_PATIENCE, LARGE_PAIRS = 10, 30, 200_000


class TabuParams(Parameters):
    """The parameters of both of the paper's searches."""

    swaps: int = Field(1, ge=1, description="k: sites closed and opened in a move")
    neighbours: int = Field(10, ge=1, description="neighbours evaluated in an iteration")
    tabu_length: int = Field(
        7, ge=0, description="iterations for which a moved site may not move back"
    )
    patience: int | None = Field(
        None,
        ge=1,
        description=(
            "iterations without gain before a restart; default 10, or 30 on large instances"
        ),
    )
    spare_capacity: float = Field(
        0.1, ge=0, description="a neighbour's least capacity above demand, as a share"
    )
    iterations: Annotated[int, UNTIMED] = Field(
        30, ge=0, description="iterations in all, if there is no time limit"
    )


def tabu_search(
    capacities: Floats,
    demands: Floats,
    start: Callable[[], Evaluated],
    evaluate: Callable[[Ints], Evaluated],
    params: TabuParams,
    rng: np.random.Generator,
    budget: Budget,
) -> Result:
    """`start` gives a fresh solution, and `evaluate` one that uses only the given sites."""
    needed = min((1 + params.spare_capacity) * demands.sum(), capacities.sum())
    patience = params.patience or (
        LARGE_PATIENCE if len(capacities) * len(demands) >= LARGE_PAIRS else SMALL_PATIENCE
    )
    best = NO_SOLUTION
    tabu: deque[set[int]] = deque(maxlen=params.tabu_length)
    current, failures = None, 0

    def note(evaluated: Evaluated) -> Evaluated:
        nonlocal best
        if evaluated.cost < best.cost:
            best = evaluated
            budget.record(best.cost, best.solution)
        return evaluated

    for iteration in itertools.count() if budget.limited else range(params.iterations + 1):
        if iteration > 0 and budget.expired:
            break
        if current is None or failures >= patience:
            first, failures = note(start()).solution, 0
            current = None if first is None else first.open
            tabu.clear()
            continue
        record, barred, admissible = best.cost, set().union(*tabu), []
        for _ in range(params.neighbours):
            if not budget.expired:
                sites = _neighbour(current, capacities, needed, params.swaps, rng)
                moved, cost = set(np.setxor1d(sites, current).tolist()), note(evaluate(sites)).cost
                if cost < record or (cost < math.inf and not moved & barred):
                    admissible.append((cost, sites, moved))
        if admissible:
            _, current, moved = min(admissible, key=lambda neighbour: neighbour[0])
            tabu.append(moved)
        failures = 0 if best.cost < record else failures + 1
    return Result(best.solution, metrics={"iterations": iteration})


def random_sites(
    capacities: Floats, needed: float, at_least: int, rng: np.random.Generator
) -> Ints:
    """Sites in random order until they have the needed capacity."""
    order = rng.permutation(len(capacities))
    return np.sort(
        order[: max(int(np.searchsorted(np.cumsum(capacities[order]), needed)) + 1, at_least)]
    )


def _neighbour(
    current: Ints, capacities: Floats, needed: float, swaps: int, rng: np.random.Generator
) -> Ints:
    """Swap at random. If no swap reaches the needed capacity, open random sites until it does."""
    closed = np.setdiff1d(np.arange(len(capacities)), current)
    count, sites = min(swaps, len(current), len(closed)), current
    for _ in range(MAX_DRAWS):
        sites = np.concatenate([rng.permutation(current)[count:], rng.permutation(closed)[:count]])
        if capacities[sites].sum() >= needed:
            return np.sort(sites)
    order = np.concatenate(
        [sites, rng.permutation(np.setdiff1d(np.arange(len(capacities)), sites))]
    )
    return np.sort(order[: np.searchsorted(np.cumsum(capacities[order]), needed) + 1])
