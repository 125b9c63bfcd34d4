"""Tabu search with path relinking: Algorithms 1 to 3 of Peidro et al. (2024).

1. Run N tabu searches (`kernels.tabu`) from random solutions, and keep the L best results as the
   elite pool.
2. Relink each ordered pair of the pool (`kernels.relinking`). The next pool has the best member,
   and each path's best solution if that beats both of the path's ends.
3. Repeat step 2 until the pool has one member.
4. Improve the best solution by flips and swaps.
"""

from itertools import permutations
from typing import Protocol

import numpy as np
from pydantic import Field

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.common.elite import ElitePool, Member
from flpbench.problems.uflp.flip_search import FlipSearch
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels import tabu
from flpbench.problems.uflp.kernels.descent import descend_fully
from flpbench.problems.uflp.kernels.relinking import relink
from flpbench.problems.uflp.kernels.state import State, load, snapshot

ITERATIONS_PER_CLOCK_CHECK = 250


class TsprParams(Parameters):
    """The parameters of `tspr`."""

    starts: int = Field(
        32, ge=1, description="number of tabu searches from random solutions (the paper's N)"
    )
    patience: int = Field(
        500,
        ge=1,
        description="number of random flips with no new best that end a search (the paper's M)",
    )
    elite_size: int = Field(
        10, ge=1, description="number of solutions in the elite pool (the paper's L)"
    )
    tenure: float = Field(
        0.1, ge=0, le=1, description="longest tabu tenure, as a share of the number of facilities"
    )


class Observer(Protocol):
    """A client that sees the solutions of the search, as the simheuristic does to simulate them."""

    def visit(self, is_open: Bools) -> None:
        """Take note of a solution that a tabu search or the final descent ended in."""

    def relink(self, state: State, reference: Bools) -> tuple[Ints, Floats]:
        """Move the state to `reference`, and return the flips and the cost after each."""


@solver(
    "tspr",
    problem="uflp",
    params=TsprParams,
    warm_up=({"starts": 4, "patience": 2},),
    cite="peidro2024",
)
def solve(
    instance: UflpInstance, params: TsprParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run many tabu searches, relink their best solutions, and polish the winner with swaps."""
    search = FlipSearch(instance, rng, budget)
    tabu_search_with_relinking(search, params, None)
    return Result(search.solution(search.best))


def tabu_search_with_relinking(
    search: FlipSearch, params: TsprParams, observer: Observer | None
) -> None:
    """Run Algorithm 1, which leaves the best solution in `search`."""
    elite = ElitePool[Bools](params.elite_size)
    for _ in range(params.starts):
        cost, is_open = _tabu_search(search, params)
        elite.offer(cost, is_open, is_open.tobytes())
        search.offer(is_open, cost)
        if observer:
            observer.visit(is_open)
        if search.budget.expired:
            return

    while len(elite) >= 2:
        generation = ElitePool[Bools](params.elite_size)
        generation.offer(*elite.best, elite.best.solution.tobytes())
        for origin, reference in permutations(elite, 2):
            cost, is_open = _best_between(search, origin, reference, observer)
            if cost < min(origin.cost, reference.cost) - search.state.noise:
                generation.offer(cost, is_open, is_open.tobytes())
                search.offer(is_open, cost)
            if search.budget.expired:
                return
        elite = generation

    load(search.state, search.best)
    descend_fully(search.state, np.zeros_like(search.best))
    search.offer_current()
    if observer:
        observer.visit(snapshot(search.state))


def _tabu_search(search: FlipSearch, params: TsprParams) -> Member[Bools]:
    """Return the best solution of one tabu search from a random start (Algorithm 2)."""
    state, num_facilities = search.state, len(search.best)
    load(state, search.rng.random(num_facilities) < 0.5)
    memory = tabu.new_tabu(state, round(params.tenure * num_facilities))
    while not tabu.search(
        state, memory, params.patience, ITERATIONS_PER_CLOCK_CHECK, search.stream
    ):
        if search.budget.expired:
            break
    return Member(float(memory.best_cost[0]), memory.best)


def _best_between(
    search: FlipSearch, origin: Member[Bools], reference: Member[Bools], observer: Observer | None
) -> Member[Bools]:
    """Return the best solution on the path from one elite solution to another (Algorithm 3)."""
    load(search.state, origin.solution)
    flips, costs = (observer.relink if observer else relink)(search.state, reference.solution)
    is_open = origin.solution.copy()
    is_open[flips[: costs.argmin() + 1]] ^= True
    return Member(float(costs.min()), is_open)
