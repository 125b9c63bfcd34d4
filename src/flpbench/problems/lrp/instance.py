"""An instance of the location-routing problem, and its solutions."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from flpbench.core.arrays import Bools, Floats, Ints, amounts, frozen
from flpbench.core.digest import DERIVED
from flpbench.core.errors import InputError
from flpbench.core.numerics import load_limit
from flpbench.instances.geometry import Metric, distance_matrix, rounded
from flpbench.instances.network import Network, NoOpeningCosts
from flpbench.problems.common.read_only import ReadOnlyArrays
from flpbench.problems.common.rules import open_limits, padded
from flpbench.simulation.distributions import SimulatedUncertainty

# The distance matrix takes 8 bytes for each pair of nodes, which is 1.2 GB at this limit.
MAX_NODES = 12_000

Rounding = Literal["none", "up", "nearest"]
# A solver lists these names in `honours`, as it does `COUNT` for the number of depots.
REACH = "max_distance"
ONE_WAY = "one_way"


class LrpUncertainty(SimulatedUncertainty):
    """The `uncertainty.*` keys of location routing. A demand's variance is level × its mean."""

    rounding: Literal["none", "down"] = Field(
        "none",
        description="whether sampled demands are rounded down to integers (down) or not (none)",
    )

    @model_validator(mode="after")
    def _simulation_can_score(self) -> Self:
        if self.replications < 2:
            raise ValueError("routes are scored by simulation, which needs replications ≥ 2")
        return self


@dataclass(frozen=True, eq=False)
class LrpInstance(ReadOnlyArrays):
    """Open depots, size them, and serve every customer on one route from one of them."""

    fixed_costs: Floats
    capacities: Floats
    demands: Floats
    # `distances[a, b]` is the cost of driving from node a to node b. Customer j is node j, and
    # depot i is node `num_customers` + i.
    distances: Floats
    vehicle_capacity: float
    vehicle_cost: float
    network: Network
    # These are set from `problem.size_step` and, above level 0, from `uncertainty.*`.
    size_step: float = 0.0
    risk: LrpUncertainty | None = None
    # These are set from the `problem.*` keys of the same names or `problem.p`. None is no limit.
    min_open: int | None = None
    max_open: int | None = None
    # `may_serve[i, j]` says whether customer j is within `problem.max_distance` of depot i.
    may_serve: Bools | None = None
    cost_per_distance: float = field(default=1.0, metadata=DERIVED)
    no_opening_costs: NoOpeningCosts | None = field(default=None, metadata=DERIVED)

    @classmethod
    def from_points(
        cls,
        fixed_costs: ArrayLike,
        capacities: ArrayLike,
        demands: ArrayLike,
        facility_points: ArrayLike,
        customer_points: ArrayLike,
        vehicle_capacity: float,
        vehicle_cost: float = 0.0,
        metric: Metric = "euclidean",
        cost_per_distance: float = 1.0,
        rounding: Rounding = "none",
        **network: Any,
    ) -> "LrpInstance":
        """Return an instance whose distances are computed from coordinates.

        Distances are multiplied by `cost_per_distance` and then rounded. Further keywords go to
        `Network.of`.
        """
        fixed = amounts("fixed_costs", fixed_costs, [None])
        loads = amounts("demands", demands, [None])
        if len(fixed) + len(loads) > MAX_NODES:
            raise InputError(
                f"{len(fixed) + len(loads):,} depots and customers; the limit is {MAX_NODES:,}"
            )
        vehicle = amounts(
            "vehicle_capacity, vehicle_cost, cost_per_distance",
            [vehicle_capacity, vehicle_cost, cost_per_distance],
            [3],
        )
        if vehicle[0] == 0:
            raise InputError("the vehicle capacity is 0")
        places: dict[str, Any] = {
            "facility_points": facility_points,
            "customer_points": customer_points,
            "geographic": metric == "great_circle",
        }
        sites = Network.of(len(fixed), len(loads), **places | network)
        assert sites.customer_points is not None
        assert sites.facility_points is not None
        points = np.vstack([sites.customer_points, sites.facility_points])
        costs = cost_per_distance * distance_matrix(points, points, metric)
        costs = np.floor(costs + 0.5) if rounding == "nearest" else rounded(costs, rounding)
        sizes = amounts("capacities", capacities, [len(fixed)], allow_infinite=True)
        capacity, cost, rate = vehicle.tolist()
        return cls(
            fixed_costs=fixed,
            capacities=sizes,
            demands=loads,
            distances=frozen(costs),
            vehicle_capacity=capacity,
            vehicle_cost=cost,
            network=sites,
            cost_per_distance=rate,
        )

    @property
    def num_depots(self) -> int:
        """Return the number of candidate depots."""
        return len(self.fixed_costs)

    @property
    def num_customers(self) -> int:
        """Return the number of customers."""
        return len(self.demands)

    @cached_property
    def is_symmetric(self) -> bool:
        """Return whether every route costs the same in both directions."""
        m = self.num_customers
        return bool(np.array_equal(self.distances[:m], self.distances[:, :m].T))

    @cached_property
    def allowed(self) -> Bools:
        """Return a depots × customers mask of the pairs that a solution may use."""
        usable = np.tile(~self.network.forced_closed[:, None], self.num_customers)
        return frozen(usable if self.may_serve is None else usable & self.may_serve, bool)

    def sizes(self) -> tuple[Floats, Floats]:
        """Return the capacities and the opening costs of the sizes, each as depots × sizes.

        With the size step r, a depot of capacity b and cost f comes in the sizes b (1 + k r) for k
        from −2 to 2. They cost f + k r F / 2, where F is the mean of all depots' costs (Tordecilla
        et al. 2020, equation 1). With r = 0 a depot has one size.
        """
        return self._sizes

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        if not self.size_step:
            return frozen(self.capacities[:, None]), frozen(self.fixed_costs[:, None])
        # Decimal arithmetic makes 45 × 1.4 exactly 63, where floats give slightly less.
        steps = [Decimal(str(self.size_step)) * number for number in range(-2, 3)]
        sizes = [[Decimal(str(size)) * (1 + step) for step in steps] for size in self.capacities]
        extra_costs = np.array(steps, dtype=float) / 2 * self.fixed_costs.mean()
        return frozen(np.array(sizes, dtype=float)), frozen(self.fixed_costs[:, None] + extra_costs)

    @property
    def always_open(self) -> Bools:
        """Return a mask of the depots that are open whatever the routes are.

        These are the depots that are forced open and, unless `max_open` is set, those with a
        negative opening cost.
        """
        always: Bools = self.network.forced_open | (
            self._has_negative_cost & (self.max_open is None)
        )
        return always

    @property
    def _has_negative_cost(self) -> Bools:
        """Return a mask of the depots that may open and whose smallest size costs less than 0."""
        pays: Bools = (self.sizes()[1][:, 0] < 0) & ~self.network.forced_closed
        return pays

    def solution(self, routes: list["Route"]) -> "LrpSolution":
        """Return the solution with these routes, and each depot in its cheapest size that fits.

        Besides the depots in use, it opens those that are forced open, the cheapest that are needed
        to reach `min_open`, and those of negative cost as far as `max_open` allows.
        """
        routes = [route for route in routes if len(route.customers)]
        used = np.array([route.depot for route in routes], np.int64)
        least = self.sizes()[1][:, 0]
        opened = padded(self, np.union1d(used, np.flatnonzero(self.always_open)), least)
        profitable = sorted(
            set(np.flatnonzero(self._has_negative_cost)) - set(opened), key=least.__getitem__
        )
        room = max(open_limits(self)[1] - len(opened), 0)
        loads = dict.fromkeys(map(int, [*opened, *profitable[:room]]), 0.0)
        for depot, customers in routes:
            loads[depot] += self.demands[customers].sum()
        sizes, fitted = self.sizes()[0], {}
        for depot, load in sorted(loads.items()):
            step = np.searchsorted(load_limit(sizes[depot]), load)
            fitted[depot] = float(sizes[depot, min(step, sizes.shape[1] - 1)])
        return LrpSolution(routes, fitted)


class Route(NamedTuple):
    """A depot and its customers in the order of their visits, all by position."""

    depot: int
    customers: Ints


@dataclass(frozen=True, eq=False)
class LrpSolution:
    """The routes, and in `sizes` the capacity of each open depot, by position in the instance."""

    routes: list[Route]
    sizes: dict[int, float]
