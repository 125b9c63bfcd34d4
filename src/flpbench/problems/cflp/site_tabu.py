"""The tabu search of Lagos et al. (2016), sections 3.1 and 3.2, over sets of open sites.

The caller supplies the start and the neighbours. One iteration is:

1. Draw up to `neighbours` neighbours. With `first_improvement`, stop at the first admissible one
   that beats the current solution.
2. Move to the cheapest admissible neighbour, even if it is worse. A feasible neighbour is
   admissible if it opens or closes no tabu site, or if it beats the best solution (aspiration).
3. Make the sites that changed tabu for the next `tabu_length` moves.

After `patience` iterations without a new best solution, the search restarts.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import SAME_VALUE
from flpbench.core.params import UNTIMED, Parameters
from flpbench.core.solver import Result
from flpbench.problems.cflp.allocation import NO_SOLUTION, Evaluated

# `swapped_sites` draws at most this many swaps in search of one with enough capacity.
MAX_DRAWS = 200
# After this many iterations without a cheaper current solution, the search is at a local optimum.
STALLED = 3
# These are the paper's restart thresholds. An instance is large from LARGE_PAIRS pairs on.
SMALL_PATIENCE = 10
LARGE_PATIENCE = 30
LARGE_PAIRS = 200_000


class TabuParams(Parameters):
    """The parameters of both of the paper's searches."""

    swaps: int = Field(
        1, ge=1, description="the number of sites that a move closes and opens (the paper's k)"
    )
    neighbours: int = Field(10, ge=1, description="the most neighbours evaluated in an iteration")
    first_improvement: bool = Field(
        True,
        description="whether an iteration ends at the first neighbour that beats the current one",
    )
    tabu_length: int = Field(
        7, ge=0, description="the number of moves for which an opened or closed site is tabu"
    )
    patience: int | None = Field(
        None,
        ge=1,
        description=(
            "the number of iterations without a new best solution before a restart; "
            "by default 10, or 30 on large instances"
        ),
    )
    spare_capacity: float = Field(
        0.1,
        ge=0,
        description="the capacity to open beyond the total demand, as a share of that demand",
    )
    iterations: Annotated[int, UNTIMED] = Field(
        30, ge=0, description="the total number of iterations, if there is no time limit"
    )


class Neighbour(NamedTuple):
    """A set of sites, and the solution that was found on it."""

    sites: Ints
    found: Evaluated


def tabu_search(
    num_pairs: int,
    start: Callable[[], Evaluated],
    draw: Callable[[Neighbour, bool], Neighbour],
    params: TabuParams,
    budget: Budget,
) -> Result:
    """Run the tabu search, and return its best solution.

    `start` returns a fresh solution. `draw` returns a random neighbour of the current one, and is
    also told whether the search is at a local optimum. `num_pairs`, the size of the cost matrix,
    sets the default patience.
    """
    patience = params.patience or (LARGE_PATIENCE if num_pairs >= LARGE_PAIRS else SMALL_PATIENCE)
    best = NO_SOLUTION
    tabu: deque[set[int]] = deque(maxlen=params.tabu_length)
    current, failures, stalled = None, 0, 0

    def keep_if_best(evaluated: Evaluated) -> None:
        nonlocal best
        if evaluated.cost < best.cost:
            best = evaluated
            budget.record(best.cost, best.solution)

    for iteration in itertools.count() if budget.limited else range(params.iterations + 1):
        if iteration > 0 and budget.expired:
            break
        if current is None or failures >= patience:
            first = start()
            keep_if_best(first)
            current = None if first.solution is None else Neighbour(first.solution.open, first)
            failures = stalled = 0
            tabu.clear()
            continue
        record, barred, admissible = best.cost * (1 - SAME_VALUE), set().union(*tabu), []
        before, stuck = current.found.cost * (1 - SAME_VALUE), stalled >= STALLED
        for _ in range(params.neighbours):
            if budget.expired:
                break
            neighbour = draw(current, stuck)
            keep_if_best(neighbour.found)
            moved, cost = set(np.setxor1d(neighbour.sites, current.sites)), neighbour.found.cost
            if cost < record or (cost < math.inf and not moved & barred):
                admissible.append((cost, neighbour, moved))
                if params.first_improvement and cost < before:
                    break
        if admissible:
            _, current, moved = min(admissible, key=lambda each: each[0])
            tabu.append(moved)
        stalled = 0 if stuck or current.found.cost < before else stalled + 1
        failures = 0 if best.cost < record else failures + 1
    return Result(best.solution, metrics={"iterations": iteration})


def random_sites(
    capacities: Floats, needed: float, at_least: int, rng: np.random.Generator
) -> Ints:
    """Return random sites, just enough to have the `needed` capacity and to number `at_least`."""
    order = rng.permutation(len(capacities))
    return np.sort(
        order[: max(int(np.searchsorted(np.cumsum(capacities[order]), needed)) + 1, at_least)]
    )


def swapped_sites(
    current: Ints, capacities: Floats, needed: float, swaps: int, rng: np.random.Generator
) -> Ints:
    """Return the set `current` with `swaps` random sites exchanged for closed ones.

    If no swap that is drawn has the `needed` capacity, random sites are added until the set has.
    """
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
