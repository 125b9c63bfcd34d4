"""Builds each problem's instance from users' tables."""

import logging
from typing import Any

import numpy as np

from flpbench.core.arrays import Floats, as_text
from flpbench.core.errors import InputError, unknown
from flpbench.core.registry import problem_names
from flpbench.instances.tables.collect import Opener
from flpbench.instances.tables.columns import Columns
from flpbench.instances.tables.cost_table import Pairs, read_pairs
from flpbench.instances.tables.description import Description
from flpbench.instances.tables.places import read_places
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.common.geometry import Metric, distance_matrix
from flpbench.problems.lrp.instance import LrpInstance
from flpbench.problems.robust_cflp.instance import PROBABILITY_TOLERANCE, RobustCflpInstance
from flpbench.problems.uflp.instance import UflpInstance

log = logging.getLogger(__name__)

MAX_DENSE_PAIRS = 100_000_000


def assemble(
    place: str, description: Description, open_table: Opener, problem: str | None
) -> tuple[str, Any]:
    """The problem, which the tables imply where it is not given, and the instance."""
    facilities, customers = open_table("facilities", ()), open_table("customers", ())
    if facilities is None or customers is None:
        missing = "facilities" if facilities is None else "customers"
        raise InputError(
            f"{place}: no {missing} table ({missing}.csv, or a sheet "
            "of that name); instance.yaml can name another"
        )
    tables = _Tables(description, facilities, customers, open_table)
    implied = (
        "robust_cflp" if tables.has_scenarios else "lrp" if description.vehicle_capacity else "uflp"
    )
    chosen = problem or description.problem or implied
    if chosen not in problem_names():
        raise unknown("problem", chosen, problem_names(), place)
    if tables.has_scenarios and chosen != "robust_cflp":
        raise InputError(
            f"{place}: the tables have scenarios, which only problem=robust_cflp takes"
        )
    if chosen == "uflp" and "capacity" in facilities:
        facilities.unused.add("capacity")
        if not (problem or description.problem):
            log.warning(
                "%s: the capacities are ignored, as the problem "
                "defaults to uflp; problem=cflp uses them.",
                place,
            )
    try:
        return chosen, getattr(tables, chosen)()
    except InputError as error:
        named = any(
            str(error).startswith(each.table.place)
            for each in (facilities, customers, tables.costs, tables.scenarios)
            if each is not None
        )
        raise error if named else InputError(f"{place}: {error}") from None


class _Tables:
    """Has a method for each problem, named after it."""

    def __init__(
        self, description: Description, facilities: Columns, customers: Columns, open_table: Opener
    ) -> None:
        self._description, self._facilities, self._customers = description, facilities, customers
        self._facility_ids = facilities.text("id")
        self._customer_ids = list(dict.fromkeys(customers.text("id")))
        facilities.refuse_repeats(self._facility_ids, "id", "the id")
        facilities.refuse_totals("fixed_cost")
        customers.refuse_totals("demand")
        if "scenario" not in customers:
            customers.refuse_repeats(customers.text("id"), "id", "the id")
        self._customer_of_row = customers.positions("id", self._customer_ids, "customer")
        self._first_rows = np.unique(self._customer_of_row, return_index=True)[1]
        self.costs = open_table("costs", [*self._facility_ids, *self._customer_ids])
        self.scenarios = open_table("scenarios", ())
        listing = next(
            (
                each
                for each in (self.scenarios, customers, self.costs)
                if each is not None and "scenario" in each
            ),
            None,
        )
        self.has_scenarios = listing is not None or self.scenarios is not None
        self._scenario_ids = (
            ["0"] if listing is None else list(dict.fromkeys(listing.text("scenario")))
        )

    def uflp(self) -> UflpInstance:
        network = self._network()
        fixed = self._facilities.amounts("fixed_cost")
        demands = self._demands()[0]
        if self.costs is None:
            points, rate = self._points(network), self._description.cost_per_distance
            return UflpInstance.from_points(
                fixed, *points[:2], demands, points[2], rate, **_without_places(network)
            )
        pairs = self._pairs(network)
        costs = pairs.costs * (
            demands[pairs.customers] if self._description.costs_cover == "unit" else 1.0
        )
        return UflpInstance.from_pairs(
            fixed, pairs.customers, pairs.facilities, costs, demands, **network
        )

    def cflp(self) -> CflpInstance:
        network, demands = self._network(), self._demands()[0]
        costs = self._dense_costs(network)[0]
        if self._description.costs_cover == "unit" or self.costs is None:
            np.multiply(costs, demands[:, None], out=costs, where=np.isfinite(costs))
        return CflpInstance.from_matrix(
            self._facilities.amounts("fixed_cost"), self._capacities(), demands, costs, **network
        )

    def robust_cflp(self) -> RobustCflpInstance:
        if self._description.costs_cover != "unit":
            raise InputError("problem=robust_cflp needs costs per unit of demand")
        network, probabilities = self._network(), self._probabilities()
        costs, demands = self._dense_costs(network), self._demands()
        return RobustCflpInstance.from_scenarios(
            self._facilities.amounts("fixed_cost"),
            self._capacities(),
            demands if len(demands) > 1 else demands[0],
            costs if len(costs) > 1 else costs[0],
            probabilities,
            self._scenario_ids,
            **network,
        )

    def lrp(self) -> LrpInstance:
        network, description = self._network(), self._description
        if self.costs is not None:
            raise InputError("problem=lrp takes its distances from coordinates, and no costs table")
        if description.vehicle_capacity is None:
            raise InputError("problem=lrp needs vehicle_capacity in instance.yaml")
        *points, metric = self._points(network)
        return LrpInstance.from_points(
            self._facilities.amounts("fixed_cost"),
            self._facilities.amounts("capacity", default=np.inf),
            self._demands()[0],
            points[0],
            points[1],
            description.vehicle_capacity,
            description.vehicle_cost,
            metric,
            description.cost_per_distance,
            **_without_places(network),
        )

    def _network(self) -> dict[str, Any]:
        facilities = self._facilities
        status = np.array(
            [cell.lower() for cell in facilities.text("status", required=False)]
            if "status" in facilities
            else [""]
        )
        facilities.refuse(
            ~np.isin(status, ["open", "closed", "free", ""]),
            "status",
            "expected open, closed or an empty cell",
        )
        network: dict[str, Any] = {
            "facility_ids": self._facility_ids,
            "customer_ids": self._customer_ids,
            "forced_open": np.flatnonzero(status == "open"),
            "forced_closed": np.flatnonzero(status == "closed"),
        }
        if (places := read_places(facilities, self._customers)) is not None:
            points = places[1][self._first_rows]
            moved = (places[1] != points[self._customer_of_row]).any(axis=1)
            self._customers.refuse(
                moved, "id", "the customer has other coordinates in an earlier row"
            )
            network |= {
                "facility_points": places[0],
                "customer_points": points,
                "geographic": places[2],
            }
        return network

    def _points(self, network: dict[str, Any]) -> tuple[Floats, Floats, Metric]:
        if "facility_points" not in network:
            raise InputError(
                "without a costs table, facilities and customers "
                "both need x and y, or both lat and lon"
            )
        return (
            network["facility_points"],
            network["customer_points"],
            "great_circle" if network["geographic"] else "euclidean",
        )

    def _capacities(self) -> Floats | None:
        return self._facilities.amounts("capacity") if "capacity" in self._facilities else None

    def _demands(self) -> Floats:
        """Scenarios × customers, or one row if they do not vary."""
        customers = self._customers
        values = customers.amounts("demand", default=1.0)
        if "scenario" not in customers:
            return values[None]
        scenarios = customers.positions("scenario", self._scenario_ids, "scenario")
        customers.refuse_repeats(
            scenarios * len(self._customer_ids) + self._customer_of_row,
            "id",
            "in this scenario, the id",
        )
        demands = np.full((len(self._scenario_ids), len(self._customer_ids)), np.nan)
        demands[scenarios, self._customer_of_row] = values
        for scenario, customer in np.argwhere(np.isnan(demands))[:1]:
            raise InputError(
                f"{customers.table.place}: scenario {self._scenario_ids[scenario]!r} "
                f"lacks customer {self._customer_ids[customer]!r}"
            )
        return demands

    def _probabilities(self) -> Floats:
        if self.scenarios is None:
            return np.full(len(self._scenario_ids), 1 / len(self._scenario_ids))
        self.scenarios.refuse_repeats(self.scenarios.text("scenario"), "scenario", "the scenario")
        if abs((values := self.scenarios.amounts("probability")).sum() - 1) > PROBABILITY_TOLERANCE:
            raise InputError(
                f"{self.scenarios.table.place}: the probabilities "
                f"sum to {as_text(values.sum())}, not 1"
            )
        return values

    def _pairs(self, network: dict[str, Any]) -> Pairs:
        assert self.costs is not None
        pairs = read_pairs(self.costs, self._facility_ids, self._customer_ids, self._scenario_ids)
        usable = ~np.isin(pairs.facilities, network["forced_closed"])
        for scenario, name in enumerate(
            self._scenario_ids if pairs.scenarios is not None else [""]
        ):
            reached = pairs.customers[
                usable if pairs.scenarios is None else usable & (pairs.scenarios == scenario)
            ]
            cause = (
                f"{self.costs.table.place} has no cost to this "
                "customer from a facility that may open" + f" in scenario {name!r}" * bool(name)
            )
            self._customers.refuse(~np.isin(self._customer_of_row, reached), "id", cause)
        return pairs._replace(costs=pairs.costs * self._description.cost_per_distance)

    def _dense_costs(self, network: dict[str, Any]) -> Floats:
        """Scenarios × customers × facilities, or one layer if they do not vary."""
        shape = len(self._scenario_ids), len(self._customer_ids), len(self._facility_ids)
        if np.prod(shape) > MAX_DENSE_PAIRS:
            raise InputError(
                f"{np.prod(shape):,} pairs of customer and "
                f"facility; the limit is {MAX_DENSE_PAIRS:,}"
            )
        if self.costs is None:
            facility_points, customer_points, metric = self._points(network)
            return (
                self._description.cost_per_distance
                * distance_matrix(customer_points, facility_points, metric)[None]
            )
        pairs = self._pairs(network)
        costs = np.full((1, *shape[1:]) if pairs.scenarios is None else shape, np.inf)
        costs[
            0 if pairs.scenarios is None else pairs.scenarios, pairs.customers, pairs.facilities
        ] = pairs.costs
        return costs


def _without_places(network: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value for key, value in network.items() if not key.endswith(("_points", "geographic"))
    }
