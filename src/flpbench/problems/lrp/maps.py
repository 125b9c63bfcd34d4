"""The steps of the paper's search on a map: open depots, their sizes and their customers."""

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

ALLOCATION_BETAS, ROUTING_BETAS = (0.05, 0.80), (0.07, 0.23)
SPLIT_TRIES = 5
# Savings runs between two looks at the clock, times the customers.
CUSTOMERS_PER_CLOCK_CHECK = 20_000
# Likewise exchange steps, times the pairs of customers.
PAIRS_PER_CLOCK_CHECK = 400_000


@dataclass(frozen=True)
class Map:
    """In the paper's word: the open depots with their sizes, and each customer's depot."""

    # By depot; negative where it is closed.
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
        """With each depot in use at the cheapest size that fits."""
        loads = dict.fromkeys(np.flatnonzero(self._data.forced_open).tolist(), 0.0)
        for depot, customers in routes:
            loads[depot] = loads.get(depot, 0.0) + self._data.demands[customers].sum()
        opening = sum(depot_cost(self._data, depot, load) for depot, load in loads.items())
        return opening + self._routing_cost(routes)

    def random_map(self, everything: bool = False) -> Map | None:
        """Between the fewest and the most depots that the demand can call for, in random sizes."""
        network = self._instance.network
        sizes = self._data.sizes
        demand = self._instance.demands.sum()
        usable = self._rng.permutation(np.flatnonzero(~network.forced_closed))
        usable = usable[np.argsort(~self._data.forced_open[usable], kind="stable")]
        fewest = max(
            math.ceil(demand / max(sizes[usable].max(), 1e-300)),
            int(self._data.forced_open.sum()),
            1,
        )
        most = min(
            max(math.ceil(demand / max(sizes[usable].min(), 1e-300)) + 1, fewest), len(usable)
        )
        depots = usable if everything else usable[: self._rng.integers(min(fewest, most), most + 1)]
        room = np.full(len(sizes), -1.0)
        room[depots] = sizes[
            depots, -1 if everything else self._rng.integers(sizes.shape[1], size=len(depots))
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
        """Send some customers to other depots, or exchange the depots of a share of them."""
        demands, depot_of = self._instance.demands, base.depot_of.copy()
        room = base.sizes - np.bincount(depot_of, demands, len(base.sizes))
        depots = np.flatnonzero(base.sizes >= 0)
        order = self._rng.permutation(len(demands)).tolist()
        if self._rng.random() < 0.5:
            for customer in order[: self._rng.integers(1, max(len(order) // 5, 1) + 1)]:
                if room[target := depots[self._rng.integers(len(depots))]] >= demands[customer]:
                    room[depot_of[customer]] += demands[customer]
                    room[target], depot_of[customer] = room[target] - demands[customer], target
        else:
            chosen = order[: int(share * len(order))]
            for a, b in zip(chosen[::2], chosen[1::2], strict=False):
                if -room[depot_of[a]] <= (moved := demands[a] - demands[b]) <= room[depot_of[b]]:
                    room[depot_of[a]] += moved
                    room[depot_of[b]] -= moved
                    depot_of[a], depot_of[b] = depot_of[b], depot_of[a]
        return Map(base.sizes, depot_of)

    def route(self, plan: Map, capacity: float, tries: int) -> list[Route]:
        """Route each depot's customers by the best of `tries` savings runs."""
        depots = np.unique(plan.depot_of).tolist()
        return [
            each
            for depot in depots
            for each in self._savings(
                depot, np.flatnonzero(plan.depot_of == depot), capacity, tries
            )
        ]

    def improve(self, plan: Map, routes: list[Route], capacity: float) -> tuple[Map, list[Route]]:
        """Exchange chains of customers until no exchange saves anything."""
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
        """Route again, by themselves, the customers of a few neighbouring routes of one depot."""
        distances = self._instance.distances
        for _ in range(0 if self._budget.expired else iterations):
            depot, seed = routes[self._rng.integers(len(routes))]
            own = [route for route in routes if route.depot == depot]
            own.sort(key=lambda route: distances[seed[0], route.customers].mean())
            part = own[: self._rng.integers(1, 4)]
            customers = np.concatenate([route.customers for route in part])
            again = self._savings(depot, customers, capacity, SPLIT_TRIES)
            if self._routing_cost(again) < self._routing_cost(part):
                routes = [each for each in routes if not any(each is gone for gone in part)] + again
        return routes

    def _routing_cost(self, routes: list[Route]) -> float:
        return sum(route_cost(self._data, depot, customers) for depot, customers in routes)

    def _savings(self, depot: int, customers: Ints, capacity: float, tries: int) -> list[Route]:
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
