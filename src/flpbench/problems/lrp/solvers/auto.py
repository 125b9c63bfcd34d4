"""The default location-routing solver."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import UNTIMED
from flpbench.core.seeds import new_key
from flpbench.core.solver import Result, solver
from flpbench.kernels.threads import ThreadedParams, ThreadPool
from flpbench.problems.common.rules import COUNT
from flpbench.problems.lrp.bound import lower_bound
from flpbench.problems.lrp.checker import check
from flpbench.problems.lrp.instance import ONE_WAY, REACH, LrpInstance, LrpSolution
from flpbench.problems.lrp.router import NOTHING, RoutePlan, Router
from flpbench.problems.lrp.search import LrpSearch
from flpbench.problems.lrp.simulation import best_directions

# Shares of what is left. After SEARCH comes the final simulation.
BOUND, DETERMINISTIC, SEARCH = 0.03, 0.4, 0.95
RACE, TRIALS, LONG_RUN, REGIONS = 0.2, 0.1, 0.4, 0.5
# The odds that a later long run takes the best set of depots, else the next.
BEST_SET_ODDS = 0.6
# The sets of depots that go on to the search with recourse.
NUM_RISKY = 4
FINAL_DRAWS = 2_000_000
RULES = (COUNT, REACH, ONE_WAY)


class AutoParams(ThreadedParams):
    steps: Annotated[int, UNTIMED] = Field(
        500_000, ge=1, description="annealing steps in all, if there is no time limit"
    )


@solver(
    "auto",
    problem="lrp",
    params=AutoParams,
    stochastic=True,
    warm_up=({"steps": 1000},),
    honours=RULES,
)
def solve(
    instance: LrpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Race sets of depots with ruin-and-recreate annealing that counts the expected recourse."""
    certain = replace(instance, risk=None)
    first = budget.at_most(DETERMINISTIC * budget.remaining).untraced() if instance.risk else budget
    with ThreadPool(params.threads) as threads:
        search = LrpSearch(Router(certain, rng, first), params.steps, rng, threads)
        search.start()
        bound = lower_bound(instance, budget.at_most(BOUND * budget.remaining))
        search.race(RACE)
        search.try_other_depots(TRIALS)
        _intensify(search, rng)
        if (best := search.router.best) is NOTHING:
            return Result(None, bound, note="no way was found to fit the customers into the depots")
        if instance.risk is None:
            return Result(instance.solution(best.routes), bound)

        router = Router(instance, rng, budget.at_most(SEARCH * budget.remaining))
        risky = LrpSearch(router, params.steps, rng, threads)
        for plan in sorted(search.finalists.values(), key=lambda each: each.cost)[:NUM_RISKY]:
            if plan.routes:
                risky.start(plan.routes, plan.depots)
        _intensify(risky, rng)
    return Result(_choose(instance, [best, router.best], new_key(rng)), bound)


def _intensify(search: LrpSearch, rng: np.random.Generator) -> None:
    """Rounds of a long run, trials of other depots, and regions."""
    rank = 0
    while not search.over:
        search.anneal(LONG_RUN, rank)
        search.try_other_depots(TRIALS)
        search.redo_regions(REGIONS)
        rank = int(rng.geometric(BEST_SET_ODDS)) - 1


def _choose(instance: LrpInstance, candidates: list[RoutePlan], key: int) -> LrpSolution:
    """Direct the routes, and pick a solution, on demands that the search has not seen."""
    scored = []
    for found in (each for each in candidates if each is not NOTHING):
        routes, recourse = best_directions(
            instance, found.routes, key, max(FINAL_DRAWS // instance.num_customers, 1024)
        )
        solution = instance.solution(routes)
        metrics = check(instance, solution).metrics
        scored.append((metrics["opening_cost"] + metrics["routing_cost"] + recourse, solution))
    return min(scored, key=lambda each: each[0])[1]
