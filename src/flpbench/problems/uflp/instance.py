"""An instance of the uncapacitated facility location problem."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flpbench.core.arrays import Floats, Ints, amounts
from flpbench.core.digest import DERIVED
from flpbench.core.errors import InputError
from flpbench.instances.geometry import Metric, distances, embed
from flpbench.instances.network import Network, NoOpeningCosts
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.read_only import ReadOnlyArrays
from flpbench.problems.uflp.costs import (
    CoordinateCosts,
    MatrixCosts,
    PairCosts,
    ServiceCosts,
    in_blocks,
)
from flpbench.problems.uflp.stochastic.risk import Risk, RiskCosts


@dataclass(frozen=True, eq=False)
class UflpInstance(ReadOnlyArrays):
    """Open facilities and serve each customer from one, at least fixed plus service cost.

    The constructors pass further keywords to `Network.of`: `facility_ids`, `customer_ids`,
    `forced_open` and `forced_closed`.
    """

    fixed_costs: Floats
    costs: ServiceCosts
    network: Network
    demands: Floats
    # Above level 0. `costs` are then the expected ones.
    risk: Risk | None = None
    # Set from the `problem.*` keys of these names, or from `problem.p`. None is no rule.
    min_open: int | None = None
    max_open: int | None = None
    shortage_cost: float | None = None
    near_distance: float | None = None
    # From a costs table: its values before demands and `cost_per_distance`.
    listed_distances: PairCosts | None = field(default=None, metadata=DERIVED)
    no_opening_costs: NoOpeningCosts | None = field(default=None, metadata=DERIVED)

    @classmethod
    def from_matrix(
        cls,
        fixed_costs: ArrayLike,
        costs: ArrayLike,
        demands: ArrayLike | None = None,
        **network: Any,
    ) -> "UflpInstance":
        """`costs[customer, facility]` covers the whole demand; infinity forbids the pair."""
        fixed = amounts("fixed_costs", fixed_costs, [None])
        matrix = amounts("costs", costs, [None, len(fixed)], allow_infinite=True)
        return cls._of(fixed, MatrixCosts(matrix), _demands(demands, len(matrix)), network)

    @classmethod
    def from_points(
        cls,
        fixed_costs: ArrayLike,
        facility_points: ArrayLike,
        customer_points: ArrayLike,
        demands: ArrayLike | None = None,
        metric: Metric = "euclidean",
        cost_per_distance: float = 1.0,
        **network: Any,
    ) -> "UflpInstance":
        """Costs are demand × distance. `great_circle` takes longitude, latitude and gives km."""
        fixed = amounts("fixed_costs", fixed_costs, [None])
        weights = _demands(demands, len(np.asarray(customer_points)))
        sites = Network.of(
            len(fixed),
            len(weights),
            facility_points=facility_points,
            customer_points=customer_points,
            geographic=metric == "great_circle",
            **network,
        )
        assert sites.customer_points is not None
        assert sites.facility_points is not None
        rates = amounts("demand × cost_per_distance", weights * cost_per_distance, [None])
        costs = CoordinateCosts(sites.customer_points, sites.facility_points, rates, metric)
        return cls(fixed, costs, sites, weights)

    @classmethod
    def from_pairs(
        cls,
        fixed_costs: ArrayLike,
        customers: ArrayLike,
        facilities: ArrayLike,
        costs: ArrayLike,
        demands: ArrayLike | None = None,
        **network: Any,
    ) -> "UflpInstance":
        """Only the listed pairs, given by position, are allowed."""
        fixed = amounts("fixed_costs", fixed_costs, [None])
        values = amounts("costs", costs, [None])
        rows, columns = np.asarray(customers, np.int64), np.asarray(facilities, np.int64)
        if not rows.shape == columns.shape == values.shape:
            raise InputError("customers, facilities and costs differ in length")
        weights = _demands(demands, int(rows.max()) + 1 if demands is None else None)
        if (
            min(rows.min(), columns.min()) < 0
            or columns.max() >= len(fixed)
            or rows.max() >= len(weights)
        ):
            raise InputError("a pair names a position outside the customers or the facilities")
        pairs = PairCosts.of(rows, columns, values, len(fixed))
        if len(repeats := pairs.keys[1:][np.diff(pairs.keys) == 0]):
            customer, facility = divmod(int(repeats[0]), len(fixed))
            raise InputError(f"customer {customer} and facility {facility} are paired twice")
        return cls._of(fixed, pairs, weights, network)

    @classmethod
    def _of(
        cls, fixed: Floats, costs: ServiceCosts, demands: Floats, network: dict[str, Any]
    ) -> "UflpInstance":
        return cls(fixed, costs, Network.of(len(fixed), len(demands), **network), demands)

    @property
    def num_facilities(self) -> int:
        return len(self.fixed_costs)

    @property
    def num_customers(self) -> int:
        return len(self.demands)

    def nominal(self) -> "UflpInstance":
        """Without the uncertainty, but for the pairs that a chance constraint forbids."""
        if self.risk is None:
            return self
        unconstrained = self.risk.settings.chance is None
        costs = self.risk.nominal if unconstrained else RiskCosts(self.risk, expected=False)
        return replace(self, costs=costs, risk=None)

    def cost_matrix(self) -> Floats:
        """All costs as customers × facilities. The built-in heuristics never need it."""
        return self.costs.between(
            np.arange(self.num_customers)[:, None], np.arange(self.num_facilities)
        )

    def unserved_costs(self) -> Floats:
        """Return what each customer adds to the objective if it goes unserved.

        The values compare with `costs`: under uncertainty they are the mean plus the weighted
        variance. They are infinite if all demand must be served.
        """
        if (rate := self.shortage_cost) is None:
            return np.full(self.num_customers, np.inf)
        if self.risk is None:
            return rate * self.demands
        mean, variance = self.risk.demand_moments()
        return rate * mean + self.risk.settings.variance_weight * rate**2 * variance

    def solution(self, open_facilities: ArrayLike) -> FlowSolution:
        """Open these positions and serve each customer from its cheapest open facility.

        With a `shortage_cost`, a customer goes unserved where that is cheaper.
        """
        opened, customers = np.unique(np.asarray(open_facilities)), np.arange(self.num_customers)
        if len(opened) == 0 and self.shortage_cost is not None:
            return FlowSolution.assigned(customers[:0])
        blocks = in_blocks(customers, len(opened))
        nearest = [self.costs.between(block[:, None], opened).argmin(axis=1) for block in blocks]
        solution = FlowSolution.assigned(opened[np.concatenate(nearest)], opened)
        if self.shortage_cost is None:
            return solution
        costs = self.costs.between(customers, solution.facilities)
        return solution.only(costs <= self.unserved_costs())

    def distances(self, customers: Ints, facilities: Ints) -> Floats:
        """Of pairs: the user's distances, else those between the coordinates, else the costs."""
        costs, network = self.costs if self.risk is None else self.risk.nominal, self.network
        if self.listed_distances is not None:
            return self.listed_distances.between(customers, facilities)
        if isinstance(costs, CoordinateCosts):
            return costs.lengths(customers, facilities)
        if network.customer_points is None or network.facility_points is None:
            return costs.between(customers, facilities)
        metric: Metric = "great_circle" if network.geographic else "euclidean"
        starts, ends = (
            embed(network.customer_points, metric),
            embed(network.facility_points, metric),
        )
        return distances(starts[customers], ends[facilities], metric)

    def unreachable_customers(self) -> Ints:
        """Those whom no facility that may open is allowed to serve."""
        usable = ~self.network.forced_closed
        waiting, depth = np.arange(self.num_customers), 1
        while len(waiting) and depth < 4 * self.num_facilities:
            served = []
            for block in in_blocks(waiting, self.costs.scan_width(depth)):
                facilities, costs, _ = self.costs.nearest(block, depth)
                served.append((np.isfinite(costs) & usable[facilities]).any(axis=1))
            waiting, depth = waiting[~np.concatenate(served)], 4 * depth
        return waiting


def _demands(demands: ArrayLike | None, count: int | None) -> Floats:
    return amounts("demands", np.ones(count or 0) if demands is None else demands, [count])
