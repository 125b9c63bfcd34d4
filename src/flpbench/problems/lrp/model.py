"""The set-partitioning model of location routing, with a variable for every possible route.

Route k has the depot i(k), a set of customers S(k) that fits a vehicle, their load q[k], and the
cost c[k] of the shortest tour plus the vehicle. Size s of depot i holds b[i, s] and costs f[i, s].
The binary x[k] drives route k, y[i, s] opens depot i in size s, and z[i] leaves depot i closed.

    minimise   Σ c[k] x[k] + Σ f[i, s] y[i, s]
    such that  Σ{k: j in S(k)} x[k] = 1                        for each customer j
               Σ{k: j in S(k), i(k) = i} x[k] + z[i] ≤ 1       for each depot i and customer j
               Σ{k: i(k) = i} q[k] x[k] ≤ Σ{s} b[i, s] y[i, s] for each depot i
               Σ{s} y[i, s] + z[i] = 1                         for each depot i
               fewest ≤ Σ y[i, s] ≤ most
"""

import math

import numpy as np

from flpbench.backends.model import Formulation
from flpbench.core.arrays import Floats, Ints
from flpbench.core.errors import InvalidSolution
from flpbench.core.numerics import load_limit, single_source_limit
from flpbench.problems.common.rules import open_limits
from flpbench.problems.lrp.checker import check
from flpbench.problems.lrp.instance import LrpInstance, LrpSolution, Route


class RouteModel(Formulation[LrpSolution]):
    """The model, in which `drives` is x, and `sized` is y with z as its last column.

    A set of customers is an integer whose bit j stands for customer j.
    """

    def __init__(self, instance: LrpInstance) -> None:
        super().__init__()
        self._instance, m = instance, instance.num_customers
        members = (np.arange(2**m)[:, None] >> np.arange(m) & 1).astype(bool)
        loads = members @ instance.demands
        fits = members.any(axis=1) & (loads <= load_limit(instance.vehicle_capacity))
        self._paths = [_paths(instance, depot, members) for depot in range(instance.num_depots)]
        self._depots, self._sets = np.nonzero(fits & ~(~instance.allowed @ members.T))
        lengths = np.array(
            [
                (paths + instance.distances[:m, m + depot]).min(axis=1)
                for depot, paths in enumerate(self._paths)
            ]
        )
        route_costs = lengths[self._depots, self._sets] + instance.vehicle_cost
        self._drives = drives = self.add_variables(route_costs, integer=True)
        sized = self._add_sizes()
        routes, customers = np.nonzero(members[self._sets])
        self.add_terms(self.add_rows(m, 1.0, 1.0)[customers], drives[routes])

        # A customer's route comes from an open depot, which holds all its routes' loads.
        links = self.add_rows(instance.num_depots * m, upper=1.0).reshape(-1, m)
        self.add_terms(links[self._depots[routes], customers], drives[routes])
        self.add_terms(links, sized[:, -1:])
        rooms = self.add_rows(instance.num_depots, upper=0.0)
        limits = single_source_limit(instance.sizes()[0], instance.demands)
        self.add_terms(rooms[self._depots], drives, loads[self._sets])
        self.add_terms(rooms[:, None], sized[:, :-1], -np.minimum(limits, load_limit(loads[-1])))

    def _add_sizes(self) -> Ints:
        """Add and return the variables that choose one size for each depot, or close it.

        Each depot's least cost goes into the offset, so that no variable has a negative cost.
        """
        instance, network = self._instance, self._instance.network
        costs = np.column_stack([instance.sizes()[1], np.zeros(instance.num_depots)])
        least = costs.min(axis=1, keepdims=True)
        self.offset, upper = math.fsum(least[:, 0]), np.ones(costs.shape)
        upper[network.forced_closed, :-1] = upper[network.forced_open, -1] = 0.0
        sized = self.add_variables(costs - least, upper=upper, integer=True)
        self.add_terms(self.add_rows(len(costs), 1.0, 1.0)[:, None], sized)
        self.add_terms(self.add_rows(1, *open_limits(instance)), sized[:, :-1])
        return sized

    def evaluate(self, values: Floats) -> tuple[LrpSolution | None, float]:
        """Return the solution and its checked cost less the offset, or None and infinity."""
        chosen = np.flatnonzero(values[self._drives] > 0.5)
        routes = [self._route(int(self._depots[k]), int(self._sets[k])) for k in chosen]
        solution = self._instance.solution(routes)
        try:
            cost = check(self._instance, solution).objective
        except InvalidSolution:
            return None, math.inf
        assert cost is not None
        return solution, cost - self.offset

    def exclude(self, values: Floats) -> None:
        """Add a constraint that forbids this combination of routes."""
        chosen = self._drives[values[self._drives] > 0.5]
        self.add_terms(self.add_rows(1, upper=len(chosen) - 1.0), chosen)

    def _route(self, depot: int, customers: int) -> Route:
        """Return the shortest route through a set of customers, traced back from its end."""
        m, stops = self._instance.num_customers, []
        following = m + depot
        while customers:
            lengths = self._paths[depot][customers] + self._instance.distances[:m, following]
            following = int(lengths.argmin())
            stops.append(following)
            customers ^= 1 << following
        return Route(depot, np.array(stops[::-1]))


def _paths(instance: LrpInstance, depot: int, members: np.ndarray) -> Floats:
    """Return the lengths of the shortest paths from the depot, as sets × last customers.

    This is the dynamic programme of Held & Karp (1962): P[S, j] = min P[S − {j}, k] + d[k, j] over
    the customers k. `members[S, j]` says whether customer j is in the set S.
    """
    m, distances = instance.num_customers, instance.distances
    paths, sizes = np.full(members.shape, np.inf), members.sum(axis=1)
    paths[1 << np.arange(m), np.arange(m)] = distances[m + depot, :m]
    for size in range(2, m + 1):
        for last in range(m):
            sets = np.flatnonzero((sizes == size) & members[:, last])
            paths[sets, last] = (paths[sets ^ (1 << last)] + distances[:m, last]).min(axis=1)
    return paths
