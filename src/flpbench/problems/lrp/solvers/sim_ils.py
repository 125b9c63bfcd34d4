"""The three-stage simheuristic of Tordecilla et al. (2020), section 3.

A map is a choice of open depots, their sizes and each customer's depot. A safety stock is a share
of the vehicle's capacity that the planned routes leave unused.

1. Draw random maps, route each with one savings run and a local search, and keep the cheapest.
2. For each kept map, choose the safety stock of least expected cost, and run an iterated local
   search. It perturbs the base map, routes it, and estimates its expected cost by a short
   simulation. The new map becomes the base if it is worse by at most the credit, which is the gain
   of the last move that was accepted, or 0 if that move was a loss.
3. Simulate the elite solutions at length, and return the one of least expected cost.
"""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.numerics import load_limit
from flpbench.core.params import Parameters
from flpbench.core.seeds import new_key
from flpbench.core.solver import Result, solver
from flpbench.problems.common.elite import ElitePool
from flpbench.problems.lrp.instance import LrpInstance, Route
from flpbench.problems.lrp.kernels.recourse import least_recourse
from flpbench.problems.lrp.maps import Map, MapSearch
from flpbench.problems.lrp.simulation import best_directions, scenarios

# Each stage takes at most this share of the time that is left when it starts.
FIRST_STAGE = 0.25
SECOND_STAGE = 0.9
# If no random map fits the customers, up to this many more open every depot at its largest size.
SPARE_MAPS = 20
# A map comes close if its quick routes cost at most this multiple of the base's.
CLOSE = 1.01


class SimIlsParams(Parameters):
    """The parameters of `sim_ils`."""

    maps: int = Field(
        1000,
        ge=1,
        description="the number of random maps (open depots, their sizes and their customers) "
        "in the first stage",
    )
    kept_maps: int = Field(2, ge=1, description="the number of maps that go on to the second stage")
    perturbations: int = Field(
        350, ge=0, description="the number of local search iterations on each kept map"
    )
    savings_iterations: int = Field(
        150, ge=1, description="the number of randomised savings runs that route a promising map"
    )
    splitting_iterations: int = Field(
        150,
        ge=0,
        description="the number of groups of neighbouring routes that are routed again on a "
        "promising map",
    )
    max_safety_stock: int = Field(
        10,
        ge=0,
        le=50,
        description="the largest safety stock that is tried, in per cent of a vehicle's capacity",
    )
    short_runs: int = Field(
        100,
        ge=1,
        le=100_000,
        description="the number of replications that score a solution in the search",
    )
    long_runs: int = Field(
        5000,
        ge=1,
        le=10_000_000,
        description="the number of replications that score an elite solution",
    )
    elite_size: int = Field(
        10, ge=1, description="the number of best solutions that get the long simulation"
    )


@dataclass(frozen=True)
class _Candidate:
    """A routed map.

    `cost` is its cost at mean demands, and `expected_cost` adds the recourse cost from the short
    simulation. `safety_stock` is the per cent of each vehicle that its routes leave unused.
    """

    expected_cost: float
    cost: float
    plan: Map
    routes: list[Route]
    safety_stock: int


@solver(
    "sim_ils",
    problem="lrp",
    params=SimIlsParams,
    stochastic=True,
    warm_up=({"maps": 5, "perturbations": 3, "savings_iterations": 2, "long_runs": 2},),
    cite="tordecilla2020",
)
def solve(
    instance: LrpInstance, params: SimIlsParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Draw maps of depots, improve the best two by local search, and simulate the elite."""
    run = _Run(instance, params, rng, budget)
    if not (maps := run.promising_maps(budget.at_most(FIRST_STAGE * budget.remaining))):
        return Result(None, note="no map was found that fits the customers into the depots")
    for done, plan in enumerate(maps):
        run.iterate(plan, budget.at_most(SECOND_STAGE * budget.remaining / (len(maps) - done)))
    return run.refine()


class _Run:
    """The three stages of one run, and the elite that they share."""

    def __init__(
        self, instance: LrpInstance, params: SimIlsParams, rng: np.random.Generator, budget: Budget
    ) -> None:
        self._instance, self._params, self._rng, self._budget = instance, params, rng, budget
        self._maps = MapSearch(instance, rng, budget)
        self._short = scenarios(instance, new_key(rng), 0, params.short_runs)
        self._elite = ElitePool[_Candidate](params.elite_size)

    def promising_maps(self, budget: Budget) -> list[Map]:
        """Run the first stage, and return the cheapest maps, no two with the same depot sizes."""
        best: dict[bytes, tuple[float, Map]] = {}
        capacity = self._capacity(0)
        for draw in range(self._params.maps + SPARE_MAPS):
            if best and (budget.expired or draw >= self._params.maps):
                break
            plan = self._maps.random_map(open_all=draw >= self._params.maps)
            if plan is not None:
                plan, routes = self._maps.improve(
                    plan, self._maps.route(plan, capacity, 1), capacity
                )
                cost, key = self._maps.cost(routes), plan.sizes.tobytes()
                if cost < best.get(key, (math.inf,))[0]:
                    best[key] = (cost, plan)
        ranked = sorted(best.values(), key=lambda each: each[0])
        return [plan for _, plan in ranked[: self._params.kept_maps]]

    def iterate(self, plan: Map, budget: Budget) -> None:
        """Run the second stage on a map: choose a safety stock, then iterate the local search."""
        params = self._params
        tried: list[_Candidate] = []
        for percent in range(params.max_safety_stock + 1 if self._instance.risk else 1):
            if not tried or not budget.expired:
                tried.append(self._thorough(plan, percent))
        base, credit = min(tried, key=lambda each: each.expected_cost), 0.0
        percent, capacity = base.safety_stock, self._capacity(base.safety_stock)
        for iteration in range(params.perturbations):
            if budget.expired:
                return
            # The share of the customers that may swap depots grows from a half to all.
            plan = self._maps.perturbed(
                base.plan, share=0.5 + 0.5 * iteration / params.perturbations
            )
            trial = self._evaluate(
                *self._maps.improve(plan, self._maps.route(plan, capacity, 1), capacity), percent
            )
            # The many savings and splitting runs go only to maps that come close.
            is_new = not np.array_equal(trial.plan.depot_of, base.plan.depot_of)
            if is_new and trial.cost < CLOSE * base.cost:
                thorough = self._thorough(trial.plan, percent)
                trial = min(trial, thorough, key=lambda each: each.expected_cost)
            change = trial.expected_cost - base.expected_cost
            if change <= credit:
                base, credit = trial, max(-change, 0.0)

    def refine(self) -> Result:
        """Run the third stage, and return the elite solution of least simulated cost."""
        elite, key = [member.solution for member in self._elite], new_key(self._rng)
        if self._instance.risk is None:
            return Result(self._instance.solution(elite[0].routes))
        scored: list[tuple[float, list[Route], int]] = []
        for candidate in elite:
            if not scored or not self._budget.expired:
                routes, recourse = best_directions(
                    self._instance, candidate.routes, key, self._params.long_runs
                )
                scored.append((candidate.cost + recourse, routes, candidate.safety_stock))
        _, routes, percent = min(scored, key=lambda each: each[0])
        return Result(
            self._instance.solution(routes), metrics={"planned_safety_stock": percent / 100}
        )

    def _thorough(self, plan: Map, percent: int) -> _Candidate:
        """Return the candidate from all savings and splitting runs, at this safety stock."""
        capacity = self._capacity(percent)
        routes = self._maps.route(plan, capacity, self._params.savings_iterations)
        routes = self._maps.split(routes, capacity, self._params.splitting_iterations)
        return self._evaluate(*self._maps.improve(plan, routes, capacity), percent)

    def _evaluate(self, plan: Map, routes: list[Route], percent: int) -> _Candidate:
        """Score routes by the short simulation, and return them as a candidate.

        The candidate is also offered to the elite, and recorded in the trace.
        """
        instance, cost, recourse = self._instance, self._maps.cost(routes), 0.0
        if instance.risk is not None:
            for depot, stops in routes:
                home = instance.num_customers + depot
                recourse += min(
                    least_recourse(self._short, home, stops, back) for back in (False, True)
                )
        candidate = _Candidate(cost + recourse, cost, plan, routes, percent)
        # Plans of one cost are nearly always the same routes in another order.
        self._elite.offer(candidate.expected_cost, candidate, round(candidate.expected_cost, 9))
        self._budget.record(candidate.expected_cost, lambda: instance.solution(routes))
        return candidate

    def _capacity(self, safety_percent: int) -> float:
        """Return the largest load that a vehicle may be planned to carry at this safety stock."""
        return float(load_limit(self._instance.vehicle_capacity * (1 - safety_percent / 100)))
