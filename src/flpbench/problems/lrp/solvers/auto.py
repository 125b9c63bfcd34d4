"""The default location-routing solver.

It first solves the problem at mean demands, with the steps of `LrpSearch`:

1. Build a first plan, and compute a lower bound.
2. Race the most promising sets of depots, and try changes to the best plan's depots.
3. Until the budget is spent, repeat a long annealing run, trials of other depots, and annealing
   runs on regions of the best plan.

Above level 0 that takes 40% of a time limit. Step 3 is then repeated from the best few plans, with
the mean recourse cost in the objective. A final simulation on fresh demands directs the routes, and
chooses between the best plans of the two searches.
"""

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
from flpbench.problems.lrp.router import NO_PLAN, RoutePlan, Router
from flpbench.problems.lrp.search import LrpSearch
from flpbench.problems.lrp.simulation import best_directions

# Each phase takes this share of the time that is left when it starts. The search with recourse
# leaves a little for the final simulation.
BOUND_SHARE = 0.03
DETERMINISTIC_SHARE = 0.4
RECOURSE_SHARE = 0.95
# Each step of a search takes this share of the time, or of the annealing steps, that it has left.
RACE_SHARE = 0.2
TRIALS_SHARE = 0.1
LONG_RUN_SHARE = 0.4
REGIONS_SHARE = 0.5
# A later long run takes the best set of depots with this probability, or else the next likewise.
BEST_SET_PROBABILITY = 0.6
# This many sets of depots go on to the search with recourse.
NUM_RECOURSE_STARTS = 4
# The final simulation draws about this many demands, in at least this many replications.
FINAL_DRAWS = 2_000_000
MIN_FINAL_REPLICATIONS = 1024
RULES = (COUNT, REACH, ONE_WAY)


class AutoParams(ThreadedParams):
    """The parameters of `auto` and `deterministic`."""

    steps: Annotated[int, UNTIMED] = Field(
        500_000,
        ge=1,
        description="the number of annealing steps of a search, if there is no time limit",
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
    first = budget
    if instance.risk:
        # Costs at mean demands are not the objective, so they stay out of the trace.
        first = budget.at_most(DETERMINISTIC_SHARE * budget.remaining).untraced()
    with ThreadPool(params.threads) as threads:
        search = LrpSearch(Router(certain, rng, first), params.steps, rng, threads)
        search.start()
        bound = lower_bound(instance, budget.at_most(BOUND_SHARE * budget.remaining))
        search.race(RACE_SHARE)
        search.try_other_depots(TRIALS_SHARE)
        _intensify(search, rng)
        best = search.router.best
        if best is NO_PLAN:
            return Result(None, bound, note="no way was found to fit the customers into the depots")
        if instance.risk is None:
            return Result(instance.solution(best.routes), bound)

        router = Router(instance, rng, budget.at_most(RECOURSE_SHARE * budget.remaining))
        with_recourse = LrpSearch(router, params.steps, rng, threads)
        finalists = sorted(search.finalists.values(), key=lambda each: each.cost)
        for plan in finalists[:NUM_RECOURSE_STARTS]:
            if plan.routes:
                with_recourse.start(plan.routes, plan.depots)
        _intensify(with_recourse, rng)
    return Result(_choose(instance, [best, router.best], new_key(rng)), bound)


def _intensify(search: LrpSearch, rng: np.random.Generator) -> None:
    """Repeat a long run, trials of other depots and runs on regions until the budget is spent."""
    rank = 0
    while not search.over:
        search.anneal(LONG_RUN_SHARE, rank)
        search.try_other_depots(TRIALS_SHARE)
        search.redo_regions(REGIONS_SHARE)
        rank = int(rng.geometric(BEST_SET_PROBABILITY)) - 1


def _choose(instance: LrpInstance, candidates: list[RoutePlan], key: int) -> LrpSolution:
    """Direct each candidate's routes, and return the solution of least simulated cost.

    The demands come from the new stream `key`, since the search has fitted its own sample.
    """
    scored = []
    for found in (each for each in candidates if each is not NO_PLAN):
        routes, recourse = best_directions(
            instance,
            found.routes,
            key,
            max(FINAL_DRAWS // instance.num_customers, MIN_FINAL_REPLICATIONS),
        )
        solution = instance.solution(routes)
        metrics = check(instance, solution).metrics
        scored.append((metrics["opening_cost"] + metrics["routing_cost"] + recourse, solution))
    return min(scored, key=lambda each: each[0])[1]
