"""The steps of the search of Tordecilla et al. (2020), which `solvers.sim_ils` puts together.

The paper calls a choice of open depots, their sizes and each customer's depot a map. Given a map,
each depot's customers are routed on their own by the savings heuristic.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import load_limit
from flpbench.kernels.draws import new_stream
from flpbench.problems.lrp.instance import LrpInstance, Route
from flpbench.problems.lrp.kernels.exchange import MAX_CHAIN, exchange_chains
from flpbench.problems.lrp.kernels.plan import depot_cost, route_cost
from flpbench.problems.lrp.kernels.savings import allocate_customers, savings_routes
from flpbench.problems.lrp.router import kernel_data

# The parameter β of each biased-randomised heuristic is drawn from its range here.
ALLOCATION_BETAS = (0.05, 0.80)
ROUTING_BETAS = (0.07, 0.23)
# Splitting takes up to this many routes, and routes their customers by this many savings runs.
MAX_SPLIT_ROUTES = 3
SPLIT_TRIES = 5
# A perturbation moves customers with this probability, and otherwise swaps them.
MOVE_PROBABILITY = 0.5
# It then tries to move at most one customer in this many.
CUSTOMERS_PER_MOVE = 5
# A size of 0 is replaced by this as a divisor.
TINY_SIZE = 1e-300
# The clock is checked whenever the savings runs have routed this many customers.
CUSTOMERS_PER_CLOCK_CHECK = 20_000
# It is also checked whenever the exchanges may have looked at this many pairs of customers.
PAIRS_PER_CLOCK_CHECK = 400_000


@dataclass(frozen=True)
class Map:
    """Each depot's capacity, which is negative if it is closed, and each customer's depot."""

    sizes: Floats
    depot_of: Ints


class MapSearch:
    """Draws, perturbs, routes and improves maps (Tordecilla et al. 2020, section 3)."""

    def __init__(self, instance: LrpInstance, rng: np.random.Generator, budget: Budget) -> None:
        self._instance = instance
        self._data = kernel_data(instance)
        self._rng = rng
        self._stream = new_stream(rng)
        self._budget = budget

    def cost(self, routes: list[Route]) -> float:
        """Return the cost of the routes, with each open depot at its cheapest size that fits."""
        loads = dict.fromkeys(np.flatnonzero(self._data.forced_open).tolist(), 0.0)
        for depot, customers in routes:
            loads[depot] = loads.get(depot, 0.0) + self._data.demands[customers].sum()
        opening = sum(depot_cost(self._data, depot, load) for depot, load in loads.items())
        return opening + self._routing_cost(routes)

    def random_map(self, open_all: bool = False) -> Map | None:
        """Return a random map, or None if the customers did not fit into its depots.

        The number of depots is drawn between what the demand needs at the largest size and one more
        than it needs at the smallest. Their sizes are random. With `open_all`, every depot that may
        open does so at its largest size.
        """
        network = self._instance.network
        sizes = self._data.sizes
        demand = self._instance.demands.sum()
        usable = self._rng.permutation(np.flatnonzero(~network.forced_closed))
        usable = usable[np.argsort(~self._data.forced_open[usable], kind="stable")]
        fewest = max(
            math.ceil(demand / max(sizes[usable].max(), TINY_SIZE)),
            int(self._data.forced_open.sum()),
            1,
        )
        most = min(
            max(math.ceil(demand / max(sizes[usable].min(), TINY_SIZE)) + 1, fewest), len(usable)
        )
        depots = usable if open_all else usable[: self._rng.integers(min(fewest, most), most + 1)]
        room = np.full(len(sizes), -1.0)
        room[depots] = sizes[
            depots, -1 if open_all else self._rng.integers(sizes.shape[1], size=len(depots))
        ]
        if room[depots].sum() < demand:
            return None
        depot_of = allocate_customers(
            self._data,
            depots,
            np.minimum(room[depots], load_limit(demand)),
            self._rng.uniform(*ALLOCATION_BETAS),
            self._stream,
        )
        return Map(room, depot_of) if len(depot_of) else None

    def perturbed(self, base: Map, share: float) -> Map:
        """Return a map in which some customers have other depots, within the capacities.

        Either a few customers move to random depots, or this `share` of them swap depots in pairs.
        """
        demands, depot_of = self._instance.demands, base.depot_of.copy()
        room = base.sizes - np.bincount(depot_of, demands, len(base.sizes))
        depots = np.flatnonzero(base.sizes >= 0)
        order = self._rng.permutation(len(demands)).tolist()
        if self._rng.random() < MOVE_PROBABILITY:
            most_moved = max(len(order) // CUSTOMERS_PER_MOVE, 1)
            for customer in order[: self._rng.integers(1, most_moved + 1)]:
                target = depots[self._rng.integers(len(depots))]
                if room[target] >= demands[customer]:
                    room[depot_of[customer]] += demands[customer]
                    room[target], depot_of[customer] = room[target] - demands[customer], target
        else:
            chosen = order[: int(share * len(order))]
            for a, b in zip(chosen[::2], chosen[1::2], strict=False):
                moved = demands[a] - demands[b]
                if -room[depot_of[a]] <= moved <= room[depot_of[b]]:
                    room[depot_of[a]] += moved
                    room[depot_of[b]] -= moved
                    depot_of[a], depot_of[b] = depot_of[b], depot_of[a]
        return Map(base.sizes, depot_of)

    def route(self, plan: Map, capacity: float, tries: int) -> list[Route]:
        """Return the routes from the best of `tries` savings runs on each depot's customers."""
        depots = np.unique(plan.depot_of).tolist()
        return [
            each
            for depot in depots
            for each in self._savings(
                depot, np.flatnonzero(plan.depot_of == depot), capacity, tries
            )
        ]

    def improve(self, plan: Map, routes: list[Route], capacity: float) -> tuple[Map, list[Route]]:
        """Exchange chains of customers until none saves anything. Return the new map and routes."""
        m = self._instance.num_customers
        length = np.array([len(route.customers) for route in routes])
        nodes = np.zeros((len(routes), length.max() + 2 * MAX_CHAIN + 2), np.int64)
        for row, (depot, customers) in zip(nodes, routes, strict=True):
            row[: len(customers) + 2] = [m + depot, *customers, m + depot]
        room = plan.sizes - np.bincount(plan.depot_of, self._instance.demands, len(plan.sizes))
        progress, steps = (0, len(routes) - 1), max(PAIRS_PER_CLOCK_CHECK // m**2, 1)
        while progress[-1] > 0 and not self._budget.expired:
            progress = exchange_chains(self._data, nodes, length, capacity, room, progress, steps)
        routes = [
            Route(int(row[0] - m), row[1 : count + 1].copy())
            for row, count in zip(nodes, length, strict=True)
            if count
        ]
        depot_of = plan.depot_of.copy()
        for depot, customers in routes:
            depot_of[customers] = depot
        return Map(plan.sizes, depot_of), routes

    def split(self, routes: list[Route], capacity: float, iterations: int) -> list[Route]:
        """Return the routes after `iterations` attempts to improve a small group of them.

        An attempt takes a few neighbouring routes of one depot, routes their customers again by the
        savings heuristic, and keeps the new routes if they are cheaper.
        """
        distances = self._instance.distances
        for _ in range(0 if self._budget.expired else iterations):
            depot, seed = routes[self._rng.integers(len(routes))]
            own = [route for route in routes if route.depot == depot]
            own.sort(key=lambda route: distances[seed[0], route.customers].mean())
            part = own[: self._rng.integers(1, MAX_SPLIT_ROUTES + 1)]
            customers = np.concatenate([route.customers for route in part])
            again = self._savings(depot, customers, capacity, SPLIT_TRIES)
            if self._routing_cost(again) < self._routing_cost(part):
                routes = [each for each in routes if not any(each is gone for gone in part)] + again
        return routes

    def _routing_cost(self, routes: list[Route]) -> float:
        return sum(route_cost(self._data, depot, customers) for depot, customers in routes)

    def _savings(self, depot: int, customers: Ints, capacity: float, tries: int) -> list[Route]:
        """Return the routes of the best of `tries` savings runs, or of fewer if time runs out."""
        found, at_once = [], max(CUSTOMERS_PER_CLOCK_CHECK // len(customers), 1)
        for done in range(0, tries, at_once):
            count = min(at_once, tries - done)
            found.append(
                savings_routes(
                    self._data, depot, customers, capacity, ROUTING_BETAS, count, self._stream
                )
            )
            if self._budget.expired:
                break
        _, tour, ends = min(found, key=lambda each: each[0])
        return [Route(depot, tour[begin:end]) for begin, end in pairwise([0, *ends.tolist()])]
