"""The default location-routing solver."""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import UNTIMED, Parameters
from flpbench.core.seeds import new_key
from flpbench.core.solver import Result, solver
from flpbench.problems.lrp.checker import check
from flpbench.problems.lrp.depot_sets import DepotSet, DepotSets
from flpbench.problems.lrp.instance import LrpInstance, LrpSolution
from flpbench.problems.lrp.router import NOTHING, Found, Router
from flpbench.problems.lrp.simulation import best_directions

# Shares of the effort.
RANKING, RACE, DETERMINISTIC = 0.05, 0.3, 0.4
MAX_RACERS, RACE_ROUNDS = 81, 4
# Annealing steps for each customer: the least that ranks a set, and the most that one run repays.
LEAST_STEPS, MOST_STEPS = 20, 4000
FINAL_DRAWS = 2_000_000


class AutoParams(Parameters):
    steps: Annotated[int, UNTIMED] = Field(
        500_000, ge=1, description="annealing steps in all, if there is no time limit"
    )


@solver("auto", problem="lrp", params=AutoParams, stochastic=True, warm_up=({"steps": 1000},))
def solve(
    instance: LrpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Race sets of depots with ruin-and-recreate annealing that prices the expected recourse."""
    certain = replace(instance, risk=None)
    first = budget.at_most(DETERMINISTIC * budget.remaining).untraced() if instance.risk else budget
    router, sets = Router(certain, rng, first), DepotSets(instance)
    everywhere = tuple(np.flatnonzero(~instance.network.forced_closed).tolist())
    router.run(everywhere, 1, strict=True)
    ranked = sets.ranked(first.at_most(RANKING * first.remaining))
    effort = _Effort(router, params.steps, first)
    finalists = _race(router, ranked, effort.steps(RACE), instance.num_customers)
    _intensify(router, finalists, effort, instance.num_customers, rng)
    if router.best is NOTHING:
        return Result(None, note="no way was found to fit the customers into the depots")
    if instance.risk is None:
        return Result(instance.solution(router.best.routes))

    second = budget.at_most(0.95 * budget.remaining)
    risk_router = Router(instance, rng, second)
    risk_router.run(router.best.depots, 1, router.best, heat=0.0)
    effort = _Effort(risk_router, params.steps, second)
    _intensify(risk_router, finalists, effort, instance.num_customers, rng)
    return Result(_choose(instance, [router.best, risk_router.best], new_key(rng)))


class _Effort:
    """What is left to spend, in annealing steps: by the clock if there is a limit."""

    def __init__(self, router: Router, num_steps: int, budget: Budget) -> None:
        self._router, self._left, self._budget = router, num_steps, budget

    def steps(self, share: float, at_most: float = math.inf) -> int:
        """Take a share of what is left; 0 once nothing is."""
        if self._budget.limited:
            affordable = self._router.affordable_steps(self._budget.remaining)
            return 0 if self._budget.expired else max(int(min(share * affordable, at_most)), 1)
        taken = min(math.ceil(min(share * self._left, at_most)), self._left)
        self._left -= taken
        return taken


def _race(
    router: Router, ranked: list[DepotSet], num_steps: int, num_customers: int
) -> dict[DepotSet, Found]:
    """Successive halving: each round keeps a third of the sets. Returns the last few."""
    per_round = num_steps // RACE_ROUNDS
    num_racers = min(max(per_round // (LEAST_STEPS * num_customers), 1), MAX_RACERS)
    alive = dict.fromkeys(ranked[:num_racers], NOTHING)
    scores: dict[DepotSet, float] = {}
    for number in range(RACE_ROUNDS):
        if number > 0:
            survivors = sorted(alive, key=scores.__getitem__)[: max(math.ceil(len(alive) / 3), 4)]
            # One short run is weaker evidence than a top place in the ranking.
            favourites = [
                depots for depots in ranked[: 4 - number] if depots in alive and number < 3
            ]
            alive = {depots: alive[depots] for depots in (*survivors, *favourites)}
        for depots, found in alive.items():
            again = router.run(depots, per_round // len(alive), found)
            alive[depots] = again if again.cost < found.cost else found
            # Depots that fit the demand exactly are often best, and the last to become feasible.
            unproven = alive[depots] is NOTHING and number < RACE_ROUNDS - 2
            scores[depots] = router.last_cost(depots) if unproven else alive[depots].cost
    return alive


def _intensify(
    router: Router,
    finalists: dict[DepotSet, Found],
    effort: _Effort,
    num_customers: int,
    rng: np.random.Generator,
) -> None:
    """Long runs, mostly on the best set, then cooler ones from the best solution."""
    costs = {depots: found.cost for depots, found in finalists.items()}
    while num_steps := effort.steps(0.6, MOST_STEPS * num_customers):
        order = sorted(costs, key=costs.__getitem__)
        depots = order[min(int(rng.geometric(0.6)), len(order)) - 1]
        short = num_steps < MOST_STEPS * num_customers / 4
        if router.best is not NOTHING and (short or rng.random() < 0.3):
            heat = 10 ** rng.uniform(-0.8, -0.2)
            router.run(router.best.depots, num_steps, router.best, heat)
        else:
            found = router.run(depots, num_steps, finalists[depots])
            costs[depots] = min(costs[depots], found.cost)


def _choose(instance: LrpInstance, candidates: list[Found], key: int) -> LrpSolution:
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
