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

# The distance matrix takes 8 bytes for each pair.
MAX_NODES = 12_000

Rounding = Literal["none", "up", "nearest"]
# The names for `honours`, beside the count of depots.
REACH, ONE_WAY = "max_distance", "one_way"


class LrpUncertainty(SimulatedUncertainty):
    """A demand has the variance level × its mean."""

    rounding: Literal["none", "down"] = Field(
        "none", description="down: sampled demands are whole units"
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
    # Costs of driving, from × to. Customer j is node j, and depot i is node `num_customers` + i.
    distances: Floats
    vehicle_capacity: float
    vehicle_cost: float
    network: Network
    # Set from `problem.size_step` and, above level 0, from `uncertainty.*`.
    size_step: float = 0.0
    risk: LrpUncertainty | None = None
    # Set from the `problem.*` keys of these names, or from `problem.p`. None is no rule.
    min_open: int | None = None
    max_open: int | None = None
    # Set from `problem.max_distance`: which depot may serve which customer.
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
        """Rounding applies after `cost_per_distance`. Further keywords go to `Network.of`."""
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
            fixed, sizes, loads, frozen(costs), capacity, cost, sites, cost_per_distance=rate
        )

    @property
    def num_depots(self) -> int:
        return len(self.fixed_costs)

    @property
    def num_customers(self) -> int:
        return len(self.demands)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every route costs the same in both directions."""
        m = self.num_customers
        return bool(np.array_equal(self.distances[:m], self.distances[:, :m].T))

    @cached_property
    def allowed(self) -> Bools:
        """Depots × customers: the pairs that a solution may use."""
        usable = np.tile(~self.network.forced_closed[:, None], self.num_customers)
        return frozen(usable if self.may_serve is None else usable & self.may_serve, bool)

    def sizes(self) -> tuple[Floats, Floats]:
        """Each depot's sizes, ascending, and their costs (Tordecilla et al. 2020, equation 1)."""
        return self._sizes

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        if not self.size_step:
            return frozen(self.capacities[:, None]), frozen(self.fixed_costs[:, None])
        # In decimals, so that 45 × 1.4 is 63 and not a hair less.
        steps = [Decimal(str(self.size_step)) * number for number in range(-2, 3)]
        sizes = [[Decimal(str(size)) * (1 + step) for step in steps] for size in self.capacities]
        extra_costs = np.array(steps, dtype=float) / 2 * self.fixed_costs.mean()
        return frozen(np.array(sizes, dtype=float)), frozen(self.fixed_costs[:, None] + extra_costs)

    @property
    def always_open(self) -> Bools:
        """The depots that are forced open, or that pay to open and crowd out no other."""
        always: Bools = self.network.forced_open | (self._pays & (self.max_open is None))
        return always

    @property
    def _pays(self) -> Bools:
        """Whether a depot's smallest size has a negative cost."""
        pays: Bools = (self.sizes()[1][:, 0] < 0) & ~self.network.forced_closed
        return pays

    def solution(self, routes: list["Route"]) -> "LrpSolution":
        """Open the depots in use and any that must or pay, in the cheapest sizes that fit."""
        routes = [route for route in routes if len(route.customers)]
        used = np.array([route.depot for route in routes], np.int64)
        least = self.sizes()[1][:, 0]
        opened = padded(self, np.union1d(used, np.flatnonzero(self.always_open)), least)
        paying = sorted(set(np.flatnonzero(self._pays)) - set(opened), key=least.__getitem__)
        room = max(open_limits(self)[1] - len(opened), 0)
        loads = dict.fromkeys(map(int, [*opened, *paying[:room]]), 0.0)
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
    # In driving order.
    customers: Ints


@dataclass(frozen=True, eq=False)
class LrpSolution:
    """By position in the instance. `sizes` has the capacity of each open depot."""

    routes: list[Route]
    sizes: dict[int, float]
