"""The steps of the default location-routing solver."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from flpbench.core.arrays import Bools
from flpbench.kernels.draws import new_stream
from flpbench.kernels.threads import ThreadPool
from flpbench.problems.common.halving import Round, successive_halving
from flpbench.problems.lrp.depot_sets import DepotSet, DepotSets, largest_depots, rejoined
from flpbench.problems.lrp.instance import Route
from flpbench.problems.lrp.router import NOTHING, RoutePlan, Router, Task

MAX_RACERS, RACE_ROUNDS, NUM_FINALISTS = 81, 4, 3
# Annealing steps for each customer: the least that ranks a set, and the most that one run repays.
LEAST_STEPS, MOST_STEPS = 20, 4000
# The most that a ranking of sets takes of the time that is left.
RANKING = 0.03
# A region's customers, its steps for each, and the range of its heat as powers of 10.
REGION_SIZES, REGION_STEPS, REGION_HEAT = (40, 160), 500, (-0.5, 0.0)
# A trial of other depots frees this multiple of the routes that must move.
TRIAL_REACH, TRIAL_HEAT = 2.0, 0.4
MAX_TRIALS = 27


class LrpSearch:
    """Spends annealing steps on depots and routes: by the clock if there is a limit."""

    def __init__(
        self, router: Router, num_steps: int, rng: np.random.Generator, threads: ThreadPool
    ) -> None:
        self.router, self._instance, self._budget = router, router.instance, router.budget
        self._left, self._rng, self._threads = num_steps, rng, threads
        self._lanes = threads.num_parallel_searches(router.budget)
        # The best plan on each set of depots that has done well.
        self.finalists: dict[DepotSet, RoutePlan] = {}

    def steps(self, share: float, at_most: float = math.inf) -> int:
        """Take a share of what is left for one lane; 0 once nothing is."""
        if self._budget.limited:
            affordable = self.router.affordable_steps(self._budget.remaining)
            return 0 if self._budget.expired else max(int(min(share * affordable, at_most)), 1)
        taken = min(math.ceil(min(share * self._left, at_most)), self._left)
        self._left -= taken
        return taken

    def start(self, routes: Sequence[Route] = (), depots: DepotSet = ()) -> None:
        """A first plan within moments, which also measures the pace."""
        depots = depots or largest_depots(self._instance)
        heat = 0.0 if routes else 1.0
        self._keep(self.router.run(self._task(depots, 1, routes, heat)._replace(strict=True)))

    def race(self, share: float) -> None:
        """Anneal the best-ranked sets of depots from nothing, the better ones for longer."""
        budget, m = self._budget, self._instance.num_customers
        sets = DepotSets.of_customers(self._instance)
        ranked = sets.ranked(self._rng, budget.at_most(RANKING * budget.remaining))
        per_round = self._lanes * self.steps(share) // RACE_ROUNDS
        num_racers = min(max(per_round // (LEAST_STEPS * m), 1), MAX_RACERS)
        plans = dict.fromkeys(ranked[:num_racers], NOTHING)
        tasks = {depots: self._task(depots, 0) for depots in plans}

        def run(stage: Round, depots: DepotSet) -> float:
            steps, start = per_round // stage.num_entrants, plans[depots].routes
            found = self.router.run(tasks[depots]._replace(num_steps=steps, start=start))
            plans[depots] = min(plans[depots], found, key=_cost)
            # Depots that fit the demand exactly are often best, and the last to become feasible.
            unproven = plans[depots].cost == math.inf and stage.number < RACE_ROUNDS - 2
            return found.last_cost if unproven else plans[depots].cost

        def favourites(number: int) -> list[DepotSet]:
            # One short run is weaker evidence than a top place in the ranking.
            return ranked[: NUM_FINALISTS + 1 - number] if number < RACE_ROUNDS - 1 else []

        def report() -> None:
            self._keep(min(plans.values(), key=_cost, default=NOTHING))

        for depots in successive_halving(
            list(plans), run, RACE_ROUNDS, NUM_FINALISTS, favourites, self._threads, report
        ):
            self.finalists[depots] = plans[depots]

    def try_other_depots(self, share: float) -> None:
        """Race changes to the best plan's depots. Each anneals only the routes that it affects."""
        best, budget = self.router.best, self._budget
        if best is NOTHING or not (per_round := self._lanes * self.steps(share) // RACE_ROUNDS):
            return
        sets = DepotSets.of_routes(self._instance, best.routes)
        ranked = sets.ranked(self._rng, budget.at_most(RANKING * budget.remaining), best.depots)
        others = [each for each in ranked if each != best.depots][:MAX_TRIALS]
        tasks = [self._trial(best, sets, depots) for depots in others]
        plans = [NOTHING] * len(tasks)

        def run(stage: Round, at: int) -> float:
            task = tasks[at]._replace(num_steps=per_round // stage.num_entrants)
            found = self.router.run(task)
            if found.cost < plans[at].cost:
                plans[at] = found
                tasks[at] = task._replace(start=found.routes[len(task.frozen) :])
            return plans[at].cost

        if tasks:
            for at in successive_halving(
                range(len(tasks)), run, RACE_ROUNDS, 2, threads=self._threads
            ):
                self._keep(plans[at])

    def anneal(self, share: float, rank: int = 0, heat: float = 1.0) -> None:
        """A long run on the depots of this rank, in each lane."""
        steps = self.steps(share, MOST_STEPS * self._instance.num_customers)
        order = sorted(self.finalists, key=lambda depots: self.finalists[depots].cost)
        depots = order[min(rank, len(order) - 1)] if order else largest_depots(self._instance)
        start = self.finalists.get(depots, NOTHING).routes
        tasks = [self._task(depots, steps, start, heat) for _ in range(self._lanes)]
        for found in self._threads.map(self.router.run, tasks):
            self._keep(found)

    def redo_regions(self, share: float) -> None:
        """Anneal neighbouring routes of the best plan afresh, and keep what is better."""
        left = self.steps(share)
        while left > 0 and self.router.best is not NOTHING and not self._budget.expired:
            origin = self.router.best
            size = min(int(self._rng.integers(*REGION_SIZES)), self._instance.num_customers)
            steps = min(REGION_STEPS * size, left)
            taken, tasks = np.zeros(len(origin.routes), dtype=bool), list[Task]()
            while len(tasks) < self._lanes and not taken.all():
                centre = np.arange(len(taken)) == self._rng.choice(np.flatnonzero(~taken))
                region = self._around(origin.routes, centre, size, taken)
                heat = 10 ** self._rng.uniform(*REGION_HEAT)
                tasks.append(self._task(origin.depots, steps, origin.routes, heat, region))
                taken |= region
            for task, found in zip(tasks, self._threads.map(self.router.run, tasks), strict=True):
                self._merge(origin, task, found)
            left -= steps

    @property
    def over(self) -> bool:
        return self._budget.expired if self._budget.limited else self._left == 0

    def _merge(self, origin: RoutePlan, task: Task, found: RoutePlan) -> None:
        """Take a region's new routes into the best plan, which other regions may have changed."""
        if found.cost < origin.cost and (best := self.router.best) is not origin:
            region = {int(route.customers[0]) for route in task.start}
            others = [route for route in best.routes if route.customers[0] not in region]
            routes = others + found.routes[len(task.frozen) :]
            self._keep(self.router.price(best.depots, routes, task.stream))
        self._keep(found)

    def _trial(self, best: RoutePlan, sets: DepotSets, depots: DepotSet) -> Task:
        """The best plan's routes on other depots. Those that move are in play, with others near."""
        amounts = sets.shares(depots)
        homes = np.array(depots)[amounts.argmax(axis=0)]
        moved = homes != [route.depot for route in best.routes]
        routes = [
            rejoined(self._instance, route, int(home)) if is_moved else route
            for route, home, is_moved in zip(best.routes, homes, moved, strict=True)
        ]
        changed = moved | (np.count_nonzero(amounts, axis=0) > 1)
        changed[0] |= not changed.any()
        count = sum(len(routes[each].customers) for each in np.flatnonzero(changed))
        size = max(int(TRIAL_REACH * count), REGION_SIZES[0])
        region = self._around(routes, changed, size, np.zeros_like(changed))
        return self._task(depots, 0, routes, TRIAL_HEAT, region)

    def _around(self, routes: Sequence[Route], centre: Bools, size: int, taken: Bools) -> Bools:
        """The routes of `centre` and their nearest, with about `size` customers in all."""
        inside = np.concatenate([route.customers for route in compress(routes, centre)])
        nearness = self._instance.distances[inside].min(axis=0)
        scores = np.array([nearness[route.customers].mean() for route in routes])
        order = np.argsort(np.where(centre, -1.0, scores), kind="stable")
        order = order[~taken[order]]
        counts = np.cumsum([len(routes[each].customers) for each in order])
        return np.isin(np.arange(len(routes)), order[: np.searchsorted(counts, size) + 1])

    def _task(
        self,
        depots: DepotSet,
        num_steps: int,
        routes: Sequence[Route] = (),
        heat: float = 1.0,
        region: Bools | None = None,
    ) -> Task:
        free = [route for at, route in enumerate(routes) if region is None or region[at]]
        frozen = [route for at, route in enumerate(routes) if region is not None and not region[at]]
        return Task(depots, num_steps, new_stream(self._rng), free, heat, frozen)

    def _keep(self, found: RoutePlan) -> None:
        """Idle depots are dropped, unless they must be open."""
        if found.cost == math.inf:
            return
        if not self._instance.min_open:
            needed = np.flatnonzero(self._instance.always_open).tolist()
            used = {*needed, *(route.depot for route in found.routes)}
            found = found._replace(depots=tuple(sorted(used)))
        self.router.keep(found)
        if found.cost < self.finalists.get(found.depots, NOTHING).cost:
            self.finalists[found.depots] = found


def _cost(plan: RoutePlan) -> float:
    return plan.cost
