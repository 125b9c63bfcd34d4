"""Ranks sets of depots by a capacitated location problem that approximates the routing.

Its customers are loads, which may be split among depots. Serving all of load k from depot i costs
c[i, k], and there are two choices of loads:

- A customer j with the demand d[j] costs (the trip from i to j and back) × d[j] / Q, where Q is the
  vehicle's capacity.
- A route costs the least detour that takes its tour through depot i (after Prins et al. 2007).

A depot's sizes lie on a line, a + b × capacity. The location problem charges a for opening the
depot and b for each unit of load, and gives the depot its largest capacity.
"""

import math
from collections.abc import Sequence

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget
from flpbench.core.numerics import single_source_limit
from flpbench.problems.capacitated.cuts import allocate
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import Sites, make_sites, total_cost
from flpbench.problems.common.rules import open_limits
from flpbench.problems.lrp.instance import LrpInstance, Route

POOL_SIZE = 200
DUAL_STEPS = 60
# An annealing run on the location problem gets this much work for each pair, up to MOST_WORK.
WORK_PER_PAIR = 8000
MOST_WORK = 6e7
# There is one run at each of these heats.
HEATS = (3.0, 10.0)
# A depot is swapped only with this many of the nearest closed depots.
NUM_SWAPS = 8

DepotSet = tuple[int, ...]


class DepotSets:
    """A location problem in which serving all of load k from depot i costs `costs[i, k]`."""

    def __init__(self, instance: LrpInstance, loads: Floats, costs: Floats) -> None:
        self._instance, m = instance, instance.num_customers
        self.sites, self.offset = location_problem(instance, loads, costs)
        self._usable = np.flatnonzero(~instance.network.forced_closed).tolist()
        self._between = instance.distances[m:, m:]
        self._base = _linear_costs(instance)[0]
        self._estimates: dict[DepotSet, float] = {}

    @classmethod
    def of_customers(cls, instance: LrpInstance) -> "DepotSets":
        """Return the location problem whose loads are the customers."""
        m, distances = instance.num_customers, instance.distances
        trips = distances[m:, :m] + distances[:m, m:].T
        costs = trips * instance.demands / instance.vehicle_capacity
        return cls(instance, instance.demands, np.where(instance.allowed, costs, np.inf))

    @classmethod
    def of_routes(cls, instance: LrpInstance, routes: Sequence[Route]) -> "DepotSets":
        """Return the location problem whose loads are these routes."""
        costs = [_joining_costs(instance, route).min(axis=1) for route in routes]
        loads = [instance.demands[route.customers].sum() for route in routes]
        return cls(instance, np.array(loads), np.array(costs).T)

    def ranked(
        self, rng: np.random.Generator, budget: Budget, around: DepotSet | None = None
    ) -> list[DepotSet]:
        """Return promising feasible sets of depots, cheapest first.

        They are the sets that the capacitated search finds, the neighbours of the best of those,
        and the neighbours of `around`, from which the search starts if it is given.
        """
        sites = self.sites
        search = SiteSearch(sites, total_cost(), rng, lambda *_: None, POOL_SIZE)
        search.offer(np.array(around or largest_depots(self._instance)))
        search.raise_bound(DUAL_STEPS, budget)
        for heat in HEATS:
            search.anneal(min(WORK_PER_PAIR * sites.rates.size, MOST_WORK), budget, heat)
        usable = set(self._usable)
        found = {tuple(sorted(usable.intersection(each))) for each in search.pool}
        for each in sorted(found):
            self._estimate(each)
        for centre in dict.fromkeys(
            filter(None, [around, min(found, key=self._key, default=None)])
        ):
            for each in self._neighbours(centre):
                if not budget.expired:
                    self._estimate(each)
        return sorted((k for k, cost in self._estimates.items() if cost < math.inf), key=self._key)

    def shares(self, depots: DepotSet) -> Floats:
        """Return the amounts of the cheapest allocation, as depots of the set × loads."""
        duals = np.zeros(self._instance.num_depots)
        return allocate(self.sites, 0, np.array(depots), duals, math.inf)[1]

    def _key(self, depots: DepotSet) -> tuple[float, DepotSet]:
        """Return the key that sorts sets by their estimated cost, and ties by their depots."""
        return self._estimate(depots), depots

    def _estimate(self, depots: DepotSet) -> float:
        """Return a set's cost in the location problem, or infinity if the set is infeasible."""
        if depots not in self._estimates:
            sites, cost = self.sites, math.inf
            if max(sites.fewest, 1) <= len(depots) <= sites.most:
                duals = np.zeros(self._instance.num_depots)
                cost = allocate(sites, 0, np.array(depots), duals, math.inf)[0]
                cost += np.minimum(self._base[list(depots)], 0.0).sum()
            self._estimates[depots] = cost
        return self._estimates[depots]

    def _neighbours(self, depots: DepotSet) -> list[DepotSet]:
        """Return the sets that open one depot, close one, or swap one for a closed one nearby."""
        closed = [depot for depot in self._usable if depot not in depots]
        found = [{*depots, depot} for depot in closed]
        for leaving in (each for each in depots if not self.sites.required[each]):
            nearest = sorted(closed, key=self._between[leaving].__getitem__)[:NUM_SWAPS]
            found += [{*depots, entering} - {leaving} for entering in [leaving, *nearest]]
        return [tuple(sorted(each)) for each in found]


def location_problem(instance: LrpInstance, loads: Floats, costs: Floats) -> tuple[Sites, float]:
    """Return the location problem as `Sites`, and the sum of the negative costs it leaves out.

    The kernels take no negative opening costs. A solution's cost in the `Sites` plus that sum never
    exceeds its cost with the depots' true sizes and these `costs`.
    """
    (base, per_unit), closed = _linear_costs(instance), instance.network.forced_closed
    masses = np.where(loads > 0, loads, 1.0)
    rates = (costs + per_unit[:, None] * loads) / masses
    fixed = np.maximum(base, 0.0)
    # A depot that is forced closed serves no one, and must not make up the number either.
    fixed[closed] = fixed.max() + 1
    limits = np.where(
        closed, 0.0, single_source_limit(instance.sizes()[0][:, -1], instance.demands)
    )
    sites = make_sites(
        rates[None], loads[None], masses[None], fixed[None], limits, limits=open_limits(instance)
    )
    sites.required[:] = instance.always_open
    return sites, float(np.minimum(base, 0.0)[~closed].sum())


def largest_depots(instance: LrpInstance) -> DepotSet:
    """Return as many depots as may open: first those that are always open, then the largest."""
    order = np.lexsort((-instance.capacities, ~instance.always_open))
    usable = order[~instance.network.forced_closed[order]]
    return tuple(sorted(usable[: open_limits(instance)[1]].tolist()))


def rejoined(instance: LrpInstance, route: Route, depot: int) -> Route:
    """Return the route moved to another depot, which enters the tour where the detour is least."""
    first = int(_joining_costs(instance, route)[depot].argmin())
    return Route(depot, np.roll(route.customers, -first))


def _joining_costs(instance: LrpInstance, route: Route) -> Floats:
    """Return the detour of passing a depot before a stop of the tour, as depots × stops.

    The tour is the cycle of the route's customers. A depot that may not serve them all costs
    infinity.
    """
    m, distances = instance.num_customers, instance.distances
    before, after = np.roll(route.customers, 1), route.customers
    detours = distances[before, m:].T + distances[m:, after] - distances[before, after]
    allowed = instance.allowed[:, after].all(axis=1, keepdims=True)
    return np.where(allowed, np.maximum(detours, 0.0), np.inf)


def _linear_costs(instance: LrpInstance) -> tuple[Floats, Floats]:
    """Return each depot's a and b, such that its sizes cost a + b × capacity."""
    sizes, costs = instance.sizes()
    if not instance.size_step:
        return costs[:, 0], np.zeros(len(costs))
    widths = sizes[:, -1] - sizes[:, 0]
    rises = costs[:, -1] - costs[:, 0]
    per_unit = np.divide(rises, widths, out=np.zeros(len(sizes)), where=widths > 0)
    return costs[:, 0] - per_unit * sizes[:, 0], per_unit
