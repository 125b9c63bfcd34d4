"""Ranks sets of depots by a transportation problem that stands in for the routes."""

import heapq
import math

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.numerics import load_limit, whole_customer_limit
from flpbench.problems.common.capacitated.cuts import allocate
from flpbench.problems.common.capacitated.sites import make_sites
from flpbench.problems.lrp.instance import LrpInstance

MAX_SETS_PRICED = 1500
MAX_SWAPS = 4

DepotSet = tuple[int, ...]


class DepotSets:
    """A customer pays its share of a full vehicle's trip to its depot and back."""

    def __init__(self, instance: LrpInstance) -> None:
        m, network = instance.num_customers, instance.network
        sizes, costs = instance.sizes()
        self._usable = np.flatnonzero(~network.forced_closed).tolist()
        self._forced = set(np.flatnonzero(instance.always_open).tolist())
        self._between = instance.distances[m:, m:]
        # Size is charged as if it were continuous: a rate per unit, on top of a base.
        widths = sizes[:, -1] - sizes[:, 0] if instance.size_step else np.ones(len(sizes))
        per_unit = np.divide(
            costs[:, -1] - costs[:, 0], widths, out=np.zeros(len(sizes)), where=widths > 0
        )
        base = costs[:, 0] - per_unit * np.where(per_unit > 0, sizes[:, 0], 0.0)
        rates = 2 * instance.distances[m:, :m] / instance.vehicle_capacity + per_unit[:, None]
        demands = instance.demands[None]
        limits = whole_customer_limit(sizes[:, -1], instance.demands)
        self._sites = make_sites(rates[None], demands, demands, base[None], limits)
        self._capacity_duals = np.zeros(len(sizes))
        self.estimates: dict[DepotSet, float] = {}

    def ranked(self, budget: Budget) -> list[DepotSet]:
        """Drop depots while that pays, then search best first around the best sets."""
        current = tuple(self._usable)
        self.estimate(current)
        for _ in self._usable:
            smaller = sorted(self._drops(current), key=self._spare_cost)[:MAX_SWAPS]
            best = min(smaller, key=self.estimate, default=current)
            if budget.expired or self.estimate(best) >= self.estimate(current):
                break
            current = best
        waiting, limit = [(self.estimate(current), current)], len(self.estimates) + MAX_SETS_PRICED
        seen = {current}
        while waiting and len(self.estimates) < limit and not budget.expired:
            for neighbour in self.neighbours(heapq.heappop(waiting)[1]):
                if neighbour not in seen and not budget.expired:
                    seen.add(neighbour)
                    if (value := self.estimate(neighbour)) < math.inf:
                        heapq.heappush(waiting, (value, neighbour))
        return sorted(
            (each for each, value in self.estimates.items() if value < math.inf), key=self.estimate
        )

    def neighbours(self, depots: DepotSet) -> list[DepotSet]:
        """Close one, open one, or swap one for one of its nearest."""
        closed = [depot for depot in self._usable if depot not in depots]
        found = [*self._drops(depots), *(tuple(sorted((*depots, depot))) for depot in closed)]
        for leaving in set(depots) - self._forced:
            nearest = sorted(closed, key=self._between[leaving].__getitem__)[: 2 * MAX_SWAPS]
            found += [tuple(sorted({*depots, entering} - {leaving})) for entering in nearest]
        return found

    def estimate(self, depots: DepotSet) -> float:
        """Infinite if the depots are too small."""
        if depots not in self.estimates:
            self.estimates[depots] = allocate(
                self._sites, 0, np.array(depots), self._capacity_duals.copy(), math.inf
            )[0]
        return self.estimates[depots]

    def _drops(self, depots: DepotSet) -> list[DepotSet]:
        return [
            tuple(d for d in depots if d != gone)
            for gone in depots
            if gone not in self._forced and len(depots) > 1
        ]

    def _spare_cost(self, depots: DepotSet) -> float:
        """The estimate without capacities, which is quick to compute."""
        sites, chosen = self._sites, list(depots)
        if load_limit(sites.capacities[chosen].sum()) < sites.demands.sum():
            return math.inf
        return float(
            sites.fixed[0, chosen].sum()
            + (sites.rates[0, chosen].min(axis=0) * sites.demands[0]).sum()
        )
