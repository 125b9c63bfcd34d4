"""The default solver of the robust CFLP.

It runs the capacitated search on the objective that `robust_cflp.model` states:

1. If there are regret limits, minimise the largest ratio of a scenario's cost to its limit, until a
   set of sites meets the limits. If none is found, report the least regret.
2. Start from that set and from each scenario's own optimum. In rounds of doubling effort, raise the
   Lagrangian bound and anneal the sites. After the second round, enumerate the sets for a proof if
   they are few.
3. Verify the best set's costs. If the kernels misjudged them, solve a small instance as a MIP.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.backends.mip import solve_mip
from flpbench.backends.options import MipOptions
from flpbench.core.budget import Budget
from flpbench.core.numerics import FEASIBILITY_TOLERANCE, meets
from flpbench.core.params import UNTIMED
from flpbench.core.solver import Result, solver
from flpbench.kernels.threads import ThreadedParams, ThreadPool
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import value_of
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.model import ExtensiveForm
from flpbench.problems.robust_cflp.reformulation import Reformulation

# The first round's annealing visits this many pairs, which takes about a twentieth of a second.
FIRST_WORK = 5e7
MAX_DOUBLINGS = 6
# The dual gets these steps in the first and in each later round, within this share of the time.
FIRST_DUAL_STEPS = 300
LATER_DUAL_STEPS = 60
DUAL_SHARE = 0.2
DUAL_STEPS_PER_EVALUATION = 30
# The penalty on a unit of cost above a regret limit is low, so the annealing can cross such sets.
PENALTY = 1.0
# A set meets the limits if no ratio of a scenario's cost to its limit is above this.
WITHIN_LIMITS = 1 + FEASIBILITY_TOLERANCE
# Where the kernels cannot tell sets apart, a MIP of at most this many pairs does.
MAX_MIP_PAIRS = 20_000
# If no set met the regret limits, the search for the least regret goes on for these seconds of a
# time limit. Without one it goes on for these rounds, which take about as long.
EXTRA_SECONDS = 2.0
EXTRA_ROUNDS = 5


class AutoParams(ThreadedParams):
    """The parameters of `auto`."""

    rounds: Annotated[int, UNTIMED] = Field(
        5,
        ge=1,
        description="the number of search rounds, each with twice the effort of the last, if there "
        "is no time limit",
    )


@solver(
    "auto",
    problem="robust_cflp",
    params=AutoParams,
    warm_up=({"rounds": 2},),
    revision=2,
    starts_from="the scenarios' optima",
)
def solve(
    instance: RobustCflpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Anneal the sites under dual cuts, and enumerate them for a proof where they are few."""
    with ThreadPool(params.threads) as threads:
        return _search(instance, params, rng, budget, threads)


def _search(
    instance: RobustCflpInstance,
    params: AutoParams,
    rng: np.random.Generator,
    budget: Budget,
    threads: ThreadPool,
) -> Result:
    """Find a set of sites within any regret limits, improve it, and return the verified result."""
    reformulation = Reformulation(instance)
    starts = reformulation.scenario_optima()
    if instance.regret_limits is not None:
        # The least ratio of cost to limit shows whether any set meets the limits.
        nearest = SiteSearch(
            reformulation.sites,
            reformulation.worst_ratio_to(reformulation.cost_limits),
            rng,
            lambda *_: None,
            threads=threads,
        )
        improve(
            nearest,
            starts,
            params.rounds,
            budget,
            lambda: nearest.value <= WITHIN_LIMITS or nearest.bound > WITHIN_LIMITS,
        )
        if nearest.value > WITHIN_LIMITS:
            extra = budget.at_most(EXTRA_SECONDS) if budget.limited else budget
            improve(nearest, [], EXTRA_ROUNDS, extra, lambda: nearest.value <= WITHIN_LIMITS)
        # The extra search may have met the limits after all.
        if nearest.value > WITHIN_LIMITS:
            return reformulation.beyond_limits(
                nearest.best, proved=nearest.proved or nearest.bound > WITHIN_LIMITS
            )
        starts.insert(0, nearest.best)
    search = SiteSearch(
        reformulation.sites,
        reformulation.kernel_objective(PENALTY),
        rng,
        partial(reformulation.record, budget),
        threads=threads,
    )
    improve(search, starts, params.rounds, budget)
    return _verify(reformulation, search, budget)


def _verify(reformulation: Reformulation, search: SiteSearch, budget: Budget) -> Result:
    """Return the search's result, after checking its best set against verified costs.

    On badly scaled data the kernels' costs are only lower bounds, and can favour a wrong set. A MIP
    then decides, if the instance is small enough.
    """
    best = search.best if len(search.best) else reformulation.scenario_optima()[0]
    bound, costs = (search.value if search.proved else search.bound), reformulation.costs(best)
    feasible = reformulation.within_limits(costs)
    misjudged = not feasible or not meets(search.value, value_of(search.objective, costs))
    if misjudged and reformulation.sites.rates.size <= MAX_MIP_PAIRS:
        model = ExtensiveForm(reformulation.sites, search.objective)
        found = solve_mip(model, MipOptions(budget, start=model.values_of(best)))
        bound, feasible = max(bound, found.bound), found.solution is not None
        best = best if found.solution is None else found.solution
    if not feasible:
        return reformulation.beyond_limits(best, proved=bound == math.inf)
    return Result(reformulation.solution(best), reformulation.objective(bound))


def improve(
    search: SiteSearch,
    starts: list[np.ndarray],
    rounds: int,
    budget: Budget,
    enough: Callable[[], bool] = lambda: False,
) -> None:
    """Offer the starts to the search, then alternate the dual and the annealing in rounds.

    The annealing's effort doubles in each round. The rounds end at a proof, once `enough` returns
    True, or at the time limit. Without a time limit there are at most `rounds` of them.
    """
    for number, start in enumerate(starts):
        if number == 0 or not (budget.expired or enough()):
            search.offer(start)
    for number in itertools.count() if budget.limited else range(rounds):
        if search.proved or budget.expired or enough():
            return
        if search.objective.minimax and number > 0:
            search.reweigh()
        search.raise_bound(
            FIRST_DUAL_STEPS if number == 0 else LATER_DUAL_STEPS,
            budget.at_most(DUAL_SHARE * budget.remaining),
            steps_per_evaluation=DUAL_STEPS_PER_EVALUATION,
        )
        search.anneal(FIRST_WORK * 2 ** min(number, MAX_DOUBLINGS), budget)
        if number == 1 and not enough():
            search.enumerate(budget)
