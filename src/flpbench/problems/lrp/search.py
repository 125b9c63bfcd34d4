"""The steps of the default location-routing solver.

Each step spends a share of the remaining budget on annealing runs, which `Router` makes:

- `race` ranks sets of depots by a location problem, and compares the best by successive halving.
- `try_other_depots` races changes to the best plan's depots, rebuilding only the routes nearby.
- `anneal` makes a long run on one of the best sets.
- `redo_regions` anneals a few neighbouring routes at a time, and leaves the others frozen.

A run's heat is its first temperature, as a multiple of that of a run from scratch.
"""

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
from flpbench.problems.lrp.router import NO_PLAN, RoutePlan, Router, Task

# A race keeps a third of its sets of depots in each round: 81, 27, 9 and 3.
MAX_RACERS = 81
RACE_ROUNDS = 4
NUM_FINALISTS = 3
# A run needs this many steps for each customer to tell a good set of depots from a bad one.
LEAST_STEPS = 20
# Beyond this many steps for each customer, a new run gains more than a longer one.
MOST_STEPS = 4000
# A ranking of sets takes at most this share of the time that is left.
RANKING_SHARE = 0.03
# A region's number of customers is drawn from this range, and it gets this many steps for each.
REGION_SIZES = (40, 160)
REGION_STEPS = 500
# The base-10 logarithm of a region's heat is drawn from this range.
REGION_HEAT = (-0.5, 0.0)
# A trial of other depots frees this multiple of the customers on the routes that must move.
TRIAL_REACH = 2.0
TRIAL_HEAT = 0.4
MAX_TRIALS = 27
NUM_TRIAL_FINALISTS = 2


class LrpSearch:
    """A search that shares out annealing steps among sets of depots and regions.

    With a time limit it runs until that expires, and otherwise for `num_steps` steps.
    """

    def __init__(
        self, router: Router, num_steps: int, rng: np.random.Generator, threads: ThreadPool
    ) -> None:
        self.router, self._instance, self._budget = router, router.instance, router.budget
        self._steps_left, self._rng, self._threads = num_steps, rng, threads
        self._num_parallel = threads.num_parallel_searches(router.budget)
        # Long runs start from these plans, which are the best on each set that has done well.
        self.finalists: dict[DepotSet, RoutePlan] = {}

    def steps(self, share: float, at_most: float = math.inf) -> int:
        """Return the number of steps in this share of the remaining budget, for one thread.

        Without a time limit, the steps are deducted from those left. Return 0 once the budget is
        spent.
        """
        if self._budget.expired:
            return 0
        if self._budget.limited:
            affordable = self.router.affordable_steps(self._budget.remaining)
            return max(int(min(share * affordable, at_most)), 1)
        taken = min(math.ceil(min(share * self._steps_left, at_most)), self._steps_left)
        self._steps_left -= taken
        return taken

    def start(self, routes: Sequence[Route] = (), depots: DepotSet = ()) -> None:
        """Make a plan in one short run, which also measures the speed of the annealing.

        By default it starts with no routes, from the largest depots.
        """
        depots = depots or largest_depots(self._instance)
        heat = 0.0 if routes else 1.0
        self._keep(self.router.run(self._task(depots, 1, routes, heat)._replace(strict=True)))

    def race(self, share: float) -> None:
        """Race the best-ranked sets of depots from scratch. The survivors become `finalists`."""
        budget, m = self._budget, self._instance.num_customers
        sets = DepotSets.of_customers(self._instance)
        ranked = sets.ranked(self._rng, budget.at_most(RANKING_SHARE * budget.remaining))
        per_round = self._num_parallel * self.steps(share) // RACE_ROUNDS
        num_racers = min(max(per_round // (LEAST_STEPS * m), 1), MAX_RACERS)
        plans = dict.fromkeys(ranked[:num_racers], NO_PLAN)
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
            self._keep(min(plans.values(), key=_cost, default=NO_PLAN))

        survivors = successive_halving(
            list(plans),
            run,
            num_rounds=RACE_ROUNDS,
            least_kept=NUM_FINALISTS,
            seeded=favourites,
            threads=self._threads,
            after_round=report,
        )
        for depots in survivors:
            self.finalists[depots] = plans[depots]

    def try_other_depots(self, share: float) -> None:
        """Race changes to the best plan's depots. Each anneals only the routes that it affects."""
        best, budget = self.router.best, self._budget
        if best is NO_PLAN:
            return
        per_round = self._num_parallel * self.steps(share) // RACE_ROUNDS
        if not per_round:
            return
        sets = DepotSets.of_routes(self._instance, best.routes)
        ranked = sets.ranked(
            self._rng, budget.at_most(RANKING_SHARE * budget.remaining), best.depots
        )
        others = [each for each in ranked if each != best.depots][:MAX_TRIALS]
        tasks = [self._trial(best, sets, depots) for depots in others]
        plans = [NO_PLAN] * len(tasks)

        def run(stage: Round, at: int) -> float:
            task = tasks[at]._replace(num_steps=per_round // stage.num_entrants)
            found = self.router.run(task)
            if found.cost < plans[at].cost:
                plans[at] = found
                tasks[at] = task._replace(start=found.routes[len(task.frozen) :])
            return plans[at].cost

        if tasks:
            survivors = successive_halving(
                range(len(tasks)),
                run,
                num_rounds=RACE_ROUNDS,
                least_kept=NUM_TRIAL_FINALISTS,
                threads=self._threads,
            )
            for at in survivors:
                self._keep(plans[at])

    def anneal(self, share: float, rank: int = 0, heat: float = 1.0) -> None:
        """Make a long run in each parallel search, from the finalist of this rank (0 is best)."""
        steps = self.steps(share, MOST_STEPS * self._instance.num_customers)
        order = sorted(self.finalists, key=lambda depots: self.finalists[depots].cost)
        depots = order[min(rank, len(order) - 1)] if order else largest_depots(self._instance)
        start = self.finalists.get(depots, NO_PLAN).routes
        tasks = [self._task(depots, steps, start, heat) for _ in range(self._num_parallel)]
        for found in self._threads.map(self.router.run, tasks):
            self._keep(found)

    def redo_regions(self, share: float) -> None:
        """Anneal neighbouring routes of the best plan afresh, and keep what is better."""
        left = self.steps(share)
        while left > 0 and self.router.best is not NO_PLAN and not self._budget.expired:
            origin = self.router.best
            size = min(int(self._rng.integers(*REGION_SIZES)), self._instance.num_customers)
            steps = min(REGION_STEPS * size, left)
            taken, tasks = np.zeros(len(origin.routes), dtype=bool), list[Task]()
            while len(tasks) < self._num_parallel and not taken.all():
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
        """Return whether the time or the steps are spent."""
        return self._budget.expired or (not self._budget.limited and self._steps_left == 0)

    def _merge(self, origin: RoutePlan, task: Task, found: RoutePlan) -> None:
        """Take a region's new routes into the best plan, which other regions may have changed."""
        best = self.router.best
        if found.cost < origin.cost and best is not origin:
            region = {int(route.customers[0]) for route in task.start}
            others = [route for route in best.routes if route.customers[0] not in region]
            routes = others + found.routes[len(task.frozen) :]
            self._keep(self.router.price(best.depots, routes, task.stream))
        self._keep(found)

    def _trial(self, best: RoutePlan, sets: DepotSets, depots: DepotSet) -> Task:
        """Return a task that moves the best plan's routes to other depots, and anneals a region.

        The region has the routes that move or that the location problem splits, and others nearby.
        The caller sets the number of steps.
        """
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
        """Return a mask of the routes in `centre` and the nearest, with about `size` customers.

        Routes marked in `taken` are left out.
        """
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
        """Return a task with a new random stream, in which routes outside `region` are frozen."""
        free = [route for at, route in enumerate(routes) if region is None or region[at]]
        frozen = [route for at, route in enumerate(routes) if region is not None and not region[at]]
        return Task(depots, num_steps, new_stream(self._rng), free, heat, frozen)

    def _keep(self, found: RoutePlan) -> None:
        """Record a feasible plan if it is the best of all, or the best on its set of depots.

        Depots without routes are first dropped from the set, unless they must be open.
        """
        if found.cost == math.inf:
            return
        if not self._instance.min_open:
            needed = np.flatnonzero(self._instance.always_open).tolist()
            used = {*needed, *(route.depot for route in found.routes)}
            found = found._replace(depots=tuple(sorted(used)))
        self.router.keep(found)
        if found.cost < self.finalists.get(found.depots, NO_PLAN).cost:
            self.finalists[found.depots] = found


def _cost(plan: RoutePlan) -> float:
    return plan.cost
