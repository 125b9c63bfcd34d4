"""The default solver of the robust CFLP."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.common.siting.search import SiteSearch
from flpbench.problems.common.siting.sites import LIMIT_TOLERANCE
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.siting import Siting

# In pairs visited: about a twentieth of a second.
FIRST_WORK, MAX_DOUBLINGS = 5e7, 6
# Per unit of cost above a regret limit: low enough to let the annealing cross such sets.
PENALTY = 1.0


class AutoParams(Parameters):
    rounds: int = Field(5, ge=1, description="rounds of doubling effort, if there is no time limit")


@solver("auto", problem="robust_cflp", params=AutoParams, warm_up=({"rounds": 2},))
def solve(
    instance: RobustCflpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Anneal the sites under dual cuts, and enumerate them for a proof where they are few."""
    siting = Siting(instance)
    starts = siting.scenario_optima()
    if instance.regret_limits is not None:
        # The least ratio of cost to limit shows whether any set meets the limits.
        nearest = SiteSearch(
            siting.sites, siting.worst_ratio_to(siting.cost_limits), rng, lambda *_: None
        )
        improve(
            nearest,
            starts,
            params.rounds,
            budget,
            lambda: nearest.value <= 1 + LIMIT_TOLERANCE or nearest.bound > 1 + 1e-9,
        )
        if nearest.value > 1 + LIMIT_TOLERANCE:
            improve(nearest, [], params.rounds, budget.at_most(2.0))
            return siting.beyond_limits(
                nearest.best, proved=nearest.proved or nearest.bound > 1 + 1e-9
            )
        starts.insert(0, nearest.best)
    search = SiteSearch(siting.sites, siting.goal(PENALTY), rng, partial(siting.record, budget))
    improve(search, starts, params.rounds, budget)
    bound = search.value if search.proved else search.bound
    return Result(siting.solution(search.best), siting.objective(bound))


def improve(
    search: SiteSearch,
    starts: list[np.ndarray],
    rounds: int,
    budget: Budget,
    enough: Callable[[], bool] = lambda: False,
) -> None:
    for number, start in enumerate(starts):
        if number == 0 or not (budget.expired or enough()):
            search.offer(start)
    for number in itertools.count() if budget.limited else range(rounds):
        if search.proved or budget.expired or enough():
            return
        if search.goal.minimax and number > 0:
            search.reweigh()
        search.raise_bound(
            300 if number == 0 else 60, budget.at_most(0.2 * budget.remaining), steps_per_pricing=30
        )
        search.anneal(FIRST_WORK * 2 ** min(number, MAX_DOUBLINGS), budget)
        if number == 1 and not enough():
            search.enumerate(budget)
