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
    # The risk is set above level 0, and `costs` are then the mean plus the weighted variance.
    risk: Risk | None = None
    # These come from the `problem.*` keys of the same names, or `problem.p`. None means no rule.
    min_open: int | None = None
    max_open: int | None = None
    shortage_cost: float | None = None
    near_distance: float | None = None
    # These are a costs table's own values, before demands and `cost_per_distance` multiply them.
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
        """Build an instance from a matrix of service costs.

        `costs[customer, facility]` is the cost of serving all of that customer's demand. Infinity
        forbids the pair.
        """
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
        """Build an instance whose service costs are demand × distance × `cost_per_distance`.

        The metric `great_circle` takes points as longitude and latitude, and gives kilometres.
        """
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
        """Build an instance in which only the listed pairs are allowed.

        Pair k joins the positions `customers[k]` and `facilities[k]`, and `costs[k]` is the cost of
        serving all of that customer's demand.
        """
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
        repeats = pairs.keys[1:][np.diff(pairs.keys) == 0]
        if len(repeats):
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
        """Return the number of candidate facilities."""
        return len(self.fixed_costs)

    @property
    def num_customers(self) -> int:
        """Return the number of customers."""
        return len(self.demands)

    def nominal(self) -> "UflpInstance":
        """Return the instance with its nominal costs and no uncertainty.

        Pairs that a chance constraint forbids stay forbidden.
        """
        if self.risk is None:
            return self
        unconstrained = self.risk.settings.chance is None
        costs = self.risk.nominal if unconstrained else RiskCosts(self.risk, expected=False)
        return replace(self, costs=costs, risk=None)

    def cost_matrix(self) -> Floats:
        """Return all service costs as a matrix of customers × facilities.

        The matrix can be large, and the built-in heuristics never need it.
        """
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
        """Return the solution that serves each customer from the cheapest of these facilities.

        The facilities are given by position. With a `shortage_cost`, a customer goes unserved where
        that is cheaper.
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
        """Return the distances of pairs.

        They come from the user's costs table if there is one, else from the coordinates. An
        instance with neither uses its nominal service costs.
        """
        costs = self.costs if self.risk is None else self.risk.nominal
        network = self.network
        if self.listed_distances is not None:
            return self.listed_distances.between(customers, facilities)
        if isinstance(costs, CoordinateCosts):
            return costs.lengths(customers, facilities)
        if network.customer_points is None or network.facility_points is None:
            return costs.between(customers, facilities)
        metric: Metric = "great_circle" if network.geographic else "euclidean"
        starts = embed(network.customer_points, metric)
        ends = embed(network.facility_points, metric)
        return distances(starts[customers], ends[facilities], metric)

    def unreachable_customers(self) -> Ints:
        """Return the customers that have no allowed pair with a facility that may open."""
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
    """Return the checked demands, or a demand of 1 for each of `count` customers."""
    return amounts("demands", np.ones(count or 0) if demands is None else demands, [count])
