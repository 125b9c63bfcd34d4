"""A user's tables, as the arrays that a problem builds its instance from."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, as_text, frozen
from flpbench.core.errors import InputError
from flpbench.core.numerics import PROBABILITY_TOLERANCE
from flpbench.instances.geometry import Metric, distance_matrix
from flpbench.instances.network import Network
from flpbench.instances.tables.collect import Opener
from flpbench.instances.tables.cost_table import Pairs, read_pairs
from flpbench.instances.tables.description import Description
from flpbench.instances.tables.places import read_places

MAX_DENSE_PAIRS = 100_000_000


class Scenarios(NamedTuple):
    """`demands` and `costs` go by scenario first, unless they are the same in all."""

    ids: list[str]
    probabilities: Floats
    demands: Floats
    costs: Floats


class Tables:
    """The tables `facilities`, `customers` and perhaps `costs` of one instance.

    Each method reads and checks what it returns, and names the row and the column of any fault.
    Arrays follow the order of the tables' rows.
    """

    def __init__(self, place: str, description: Description, open_table: Opener) -> None:
        facilities, customers = open_table("facilities", ()), open_table("customers", ())
        if facilities is None or customers is None:
            missing = "facilities" if facilities is None else "customers"
            raise InputError(
                f"{place}: no {missing} table ({missing}.csv, or a sheet "
                "of that name); instance.yaml can name another"
            )
        self.place, self.description = place, description
        self._facilities, self._customers = facilities, customers
        self._facility_ids = facilities.text("id")
        self._customer_ids = list(dict.fromkeys(customers.text("id")))
        facilities.refuse_repeats(self._facility_ids, "id", "the id")
        facilities.refuse_totals("fixed_cost")
        customers.refuse_totals("demand")
        if "scenario" not in customers:
            customers.refuse_repeats(customers.text("id"), "id", "the id")
        self._customer_of_row = customers.positions("id", self._customer_ids, "customer")
        self._first_rows = np.unique(self._customer_of_row, return_index=True)[1]
        self._costs = open_table("costs", [*self._facility_ids, *self._customer_ids])
        self._scenarios = open_table("scenarios", ())
        listing = next(
            (
                each
                for each in (self._scenarios, customers, self._costs)
                if each is not None and "scenario" in each
            ),
            None,
        )
        self.has_scenarios = listing is not None or self._scenarios is not None
        self._scenario_ids = (
            ["0"] if listing is None else list(dict.fromkeys(listing.text("scenario")))
        )

    @cached_property
    def network(self) -> Network:
        """The ids, the coordinates, and the facilities that are forced open or closed."""
        return Network.of(len(self._facility_ids), len(self._customer_ids), **self.network_keywords)

    @property
    def has_costs(self) -> bool:
        """Whether there is a costs table. Without one, costs are distances."""
        return self._costs is not None

    @property
    def has_capacities(self) -> bool:
        return "capacity" in self._facilities

    @property
    def costs_are_per_unit(self) -> bool:
        """Whether a cost is for a unit of demand, and not for all of a customer's."""
        return self.description.costs_cover == "unit" or not self.has_costs

    def fixed_costs(self) -> Floats:
        """Each facility's opening cost."""
        return frozen(self._facilities.amounts("fixed_cost"))

    def capacities(self) -> Floats | None:
        """Each facility's capacity, or None if the table has none."""
        return frozen(self._facilities.amounts("capacity")) if self.has_capacities else None

    def demands(self) -> Floats:
        """Each customer's demand; 1 if the table has none."""
        self._refuse_scenarios()
        return frozen(self._demands()[0])

    def costs(self) -> Floats:
        """The costs table, or else the distances, as customers × facilities.

        A pair that the table leaves out is forbidden, and costs infinity.
        """
        self._refuse_scenarios()
        return frozen(self._dense_costs()[0])

    def service_costs(self) -> Floats:
        """As `costs`, for each customer's whole demand."""
        self._refuse_scenarios()
        costs = self._dense_costs()[0]
        if self.costs_are_per_unit:
            np.multiply(costs, self.demands()[:, None], out=costs, where=np.isfinite(costs))
        return frozen(costs)

    def scenarios(self) -> Scenarios:
        """Tables without scenarios have one."""
        probabilities, costs, demands = self._probabilities(), self._dense_costs(), self._demands()
        return Scenarios(
            self._scenario_ids,
            probabilities,
            demands if len(demands) > 1 else demands[0],
            costs if len(costs) > 1 else costs[0],
        )

    def names_a_table(self, message: str) -> bool:
        """Whether a message starts with the place of one of the tables."""
        tables = (self._facilities, self._customers, self._costs, self._scenarios)
        return any(each is not None and message.startswith(each.table.place) for each in tables)

    def _refuse_scenarios(self) -> None:
        if self.has_scenarios:
            raise InputError("the tables have scenarios, which only problem=robust_cflp takes")

    @cached_property
    def network_keywords(self) -> dict[str, Any]:
        """`network` as the keywords of `Network.of`."""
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

    def points(self) -> tuple[Floats, Floats, Metric]:
        """The facilities' and the customers' coordinates, and the distance between such."""
        network = self.network
        if network.facility_points is None or network.customer_points is None:
            raise InputError(
                "without a costs table, facilities and customers "
                "both need x and y, or both lat and lon"
            )
        metric: Metric = "great_circle" if network.geographic else "euclidean"
        return network.facility_points, network.customer_points, metric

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
        if self._scenarios is None:
            return np.full(len(self._scenario_ids), 1 / len(self._scenario_ids))
        self._scenarios.refuse_repeats(self._scenarios.text("scenario"), "scenario", "the scenario")
        if (
            abs((values := self._scenarios.amounts("probability")).sum() - 1)
            > PROBABILITY_TOLERANCE
        ):
            raise InputError(
                f"{self._scenarios.table.place}: the probabilities "
                f"sum to {as_text(values.sum())}, not 1"
            )
        return values

    def pairs(self) -> Pairs:
        """The rows of the costs table, by position."""
        assert self._costs is not None
        pairs = read_pairs(self._costs, self._facility_ids, self._customer_ids, self._scenario_ids)
        usable = ~self.network.forced_closed[pairs.facilities]
        for scenario, name in enumerate(
            self._scenario_ids if pairs.scenarios is not None else [""]
        ):
            reached = pairs.customers[
                usable if pairs.scenarios is None else usable & (pairs.scenarios == scenario)
            ]
            cause = (
                f"{self._costs.table.place} has no cost to this "
                "customer from a facility that may open"
            )
            cause += f" in scenario {name!r}" if name else ""
            self._customers.refuse(~np.isin(self._customer_of_row, reached), "id", cause)
        return pairs._replace(costs=pairs.costs * self.description.cost_per_distance)

    def _dense_costs(self) -> Floats:
        """Scenarios × customers × facilities, or one layer if they do not vary."""
        shape = len(self._scenario_ids), len(self._customer_ids), len(self._facility_ids)
        if np.prod(shape) > MAX_DENSE_PAIRS:
            raise InputError(
                f"{np.prod(shape):,} pairs of customer and "
                f"facility; the limit is {MAX_DENSE_PAIRS:,}"
            )
        if self._costs is None:
            facility_points, customer_points, metric = self.points()
            return (
                self.description.cost_per_distance
                * distance_matrix(customer_points, facility_points, metric)[None]
            )
        pairs = self.pairs()
        costs = np.full((1, *shape[1:]) if pairs.scenarios is None else shape, np.inf)
        costs[
            0 if pairs.scenarios is None else pairs.scenarios, pairs.customers, pairs.facilities
        ] = pairs.costs
        return costs
