"""Ranks sets of depots by a capacitated location problem that stands in for the routes."""

import math
from collections.abc import Sequence

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget
from flpbench.core.numerics import whole_customer_limit
from flpbench.problems.capacitated.cuts import allocate
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import Sites, make_sites, total_cost
from flpbench.problems.common.rules import open_limits
from flpbench.problems.lrp.instance import LrpInstance, Route

POOL_SIZE = 200
DUAL_STEPS = 60
# The annealing's work for each pair, its most work, and the heat of each of its runs.
WORK_PER_PAIR, MOST_WORK, HEATS = 8000, 6e7, (3.0, 10.0)
NUM_SWAPS = 8

DepotSet = tuple[int, ...]


class DepotSets:
    """Serving load k wholly from depot i costs `costs[i, k]`. A load may be split."""

    def __init__(self, instance: LrpInstance, loads: Floats, costs: Floats) -> None:
        self._instance, m = instance, instance.num_customers
        self.sites, self.offset = stand_in(instance, loads, costs)
        self._usable = np.flatnonzero(~instance.network.forced_closed).tolist()
        self._between = instance.distances[m:, m:]
        self._base = _linear_costs(instance)[0]
        self._estimates: dict[DepotSet, float] = {}

    @classmethod
    def of_customers(cls, instance: LrpInstance) -> "DepotSets":
        """A customer pays its share of a full vehicle's trip to its depot and back."""
        m, distances = instance.num_customers, instance.distances
        trips = distances[m:, :m] + distances[:m, m:].T
        costs = trips * instance.demands / instance.vehicle_capacity
        return cls(instance, instance.demands, np.where(instance.allowed, costs, np.inf))

    @classmethod
    def of_routes(cls, instance: LrpInstance, routes: Sequence[Route]) -> "DepotSets":
        """A route pays for joining the depot at its best place (after Prins et al. 2007)."""
        costs = [_joining_costs(instance, route).min(axis=1) for route in routes]
        loads = [instance.demands[route.customers].sum() for route in routes]
        return cls(instance, np.array(loads), np.array(costs).T)

    def ranked(
        self, rng: np.random.Generator, budget: Budget, around: DepotSet | None = None
    ) -> list[DepotSet]:
        """The sets that the capacitated search finds, and the neighbours of one, best first."""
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
        """Depots of the set × loads: the best amounts."""
        duals = np.zeros(self._instance.num_depots)
        return allocate(self.sites, 0, np.array(depots), duals, math.inf)[1]

    def _key(self, depots: DepotSet) -> tuple[float, DepotSet]:
        return self._estimate(depots), depots

    def _estimate(self, depots: DepotSet) -> float:
        """Infinite if the depots are too small, or too few or many."""
        if depots not in self._estimates:
            sites, cost = self.sites, math.inf
            if max(sites.fewest, 1) <= len(depots) <= sites.most:
                duals = np.zeros(self._instance.num_depots)
                cost = allocate(sites, 0, np.array(depots), duals, math.inf)[0]
                cost += np.minimum(self._base[list(depots)], 0.0).sum()
            self._estimates[depots] = cost
        return self._estimates[depots]

    def _neighbours(self, depots: DepotSet) -> list[DepotSet]:
        """Close one, open one, or swap one for one of its nearest."""
        closed = [depot for depot in self._usable if depot not in depots]
        found = [{*depots, depot} for depot in closed]
        for leaving in (each for each in depots if not self.sites.required[each]):
            nearest = sorted(closed, key=self._between[leaving].__getitem__)[:NUM_SWAPS]
            found += [{*depots, entering} - {leaving} for entering in [leaving, *nearest]]
        return [tuple(sorted(each)) for each in found]


def stand_in(instance: LrpInstance, loads: Floats, costs: Floats) -> tuple[Sites, float]:
    """The capacitated problem, and the negative costs that it leaves out.

    Together they never cost more than the depots' true sizes and these `costs` do.
    """
    (base, per_unit), closed = _linear_costs(instance), instance.network.forced_closed
    masses = np.where(loads > 0, loads, 1.0)
    rates = (costs + per_unit[:, None] * loads) / masses
    fixed = np.maximum(base, 0.0)
    # A depot that is forced closed serves no one, and must not make up the number either.
    fixed[closed] = fixed.max() + 1
    limits = np.where(
        closed, 0.0, whole_customer_limit(instance.sizes()[0][:, -1], instance.demands)
    )
    sites = make_sites(
        rates[None], loads[None], masses[None], fixed[None], limits, limits=open_limits(instance)
    )
    sites.required[:] = instance.always_open
    return sites, float(np.minimum(base, 0.0)[~closed].sum())


def largest_depots(instance: LrpInstance) -> DepotSet:
    """As many as may open."""
    order = np.lexsort((-instance.capacities, ~instance.always_open))
    usable = order[~instance.network.forced_closed[order]]
    return tuple(sorted(usable[: open_limits(instance)[1]].tolist()))


def rejoined(instance: LrpInstance, route: Route, depot: int) -> Route:
    """The route from another depot, which joins it where that costs least."""
    first = int(_joining_costs(instance, route)[depot].argmin())
    return Route(depot, np.roll(route.customers, -first))


def _joining_costs(instance: LrpInstance, route: Route) -> Floats:
    """Depots × stops: what it adds to the closed tour to pass the depot before that stop."""
    m, distances = instance.num_customers, instance.distances
    before, after = np.roll(route.customers, 1), route.customers
    detours = distances[before, m:].T + distances[m:, after] - distances[before, after]
    allowed = instance.allowed[:, after].all(axis=1, keepdims=True)
    return np.where(allowed, np.maximum(detours, 0.0), np.inf)


def _linear_costs(instance: LrpInstance) -> tuple[Floats, Floats]:
    """Size as if it were continuous: each depot's base cost, and its rate for a unit of load."""
    sizes, costs = instance.sizes()
    if not instance.size_step:
        return costs[:, 0], np.zeros(len(costs))
    widths = sizes[:, -1] - sizes[:, 0]
    rises = costs[:, -1] - costs[:, 0]
    per_unit = np.divide(rises, widths, out=np.zeros(len(sizes)), where=widths > 0)
    return costs[:, 0] - per_unit * sizes[:, 0], per_unit
