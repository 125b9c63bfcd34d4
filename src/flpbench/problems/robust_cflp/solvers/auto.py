"""The default solver of the robust CFLP."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.backends.mip import solve_mip
from flpbench.backends.request import Request
from flpbench.core.budget import Budget
from flpbench.core.numerics import FEASIBILITY_TOLERANCE, meets
from flpbench.core.params import UNTIMED, Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.common.siting.search import SiteSearch
from flpbench.problems.common.siting.sites import value_of
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.model import ExtensiveForm
from flpbench.problems.robust_cflp.siting import Siting

# In pairs visited: about a twentieth of a second.
FIRST_WORK, MAX_DOUBLINGS = 5e7, 6
# Per unit of cost above a regret limit: low enough to let the annealing cross such sets.
PENALTY = 1.0
# The largest ratio of a cost to its limit.
WITHIN_LIMITS = 1 + FEASIBILITY_TOLERANCE
# Where the kernels cannot tell sets apart, a MIP of at most this many pairs does.
MAX_MIP_PAIRS = 20_000


class AutoParams(Parameters):
    rounds: Annotated[int, UNTIMED] = Field(
        5, ge=1, description="rounds of doubling effort, if there is no time limit"
    )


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
            lambda: nearest.value <= WITHIN_LIMITS or nearest.bound > WITHIN_LIMITS,
        )
        if nearest.value > WITHIN_LIMITS:
            improve(nearest, [], params.rounds, budget.at_most(2.0))
            return siting.beyond_limits(
                nearest.best, proved=nearest.proved or nearest.bound > WITHIN_LIMITS
            )
        starts.insert(0, nearest.best)
    search = SiteSearch(siting.sites, siting.goal(PENALTY), rng, partial(siting.record, budget))
    improve(search, starts, params.rounds, budget)
    return _verify(siting, search, budget)


def _verify(siting: Siting, search: SiteSearch, budget: Budget) -> Result:
    """On badly scaled data the kernels' costs are only lower bounds, and can favour a wrong set."""
    best = search.best if len(search.best) else siting.scenario_optima()[0]
    bound, costs = (search.value if search.proved else search.bound), siting.costs(best)
    feasible = siting.within_limits(costs)
    misjudged = not feasible or not meets(search.value, value_of(search.goal, costs))
    if misjudged and siting.sites.rates.size <= MAX_MIP_PAIRS:
        model = ExtensiveForm(siting.sites, search.goal)
        found = solve_mip(model, Request(budget, start=model.values_of(best)))
        bound, feasible = max(bound, found.bound), found.solution is not None
        best = best if found.solution is None else found.solution
    if not feasible:
        return siting.beyond_limits(best, proved=bound == math.inf)
    return Result(siting.solution(best), siting.objective(bound))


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
