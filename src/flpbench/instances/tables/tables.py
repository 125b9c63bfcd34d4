"""Turns a user's tables into the arrays that a problem builds its instance from."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, as_text, frozen
from flpbench.core.errors import InputError
from flpbench.core.notices import some_of, warn
from flpbench.core.numerics import PROBABILITY_TOLERANCE
from flpbench.instances.geometry import Metric, distance_matrix, rounded
from flpbench.instances.network import Network, NoOpeningCosts
from flpbench.instances.tables import accounting
from flpbench.instances.tables.collect import Source
from flpbench.instances.tables.columns import Columns
from flpbench.instances.tables.cost_table import is_long, read_pairs
from flpbench.instances.tables.pairs import Ids, Pairs
from flpbench.instances.tables.places import Places, read_places, warn_of_doubts
from flpbench.instances.tables.roads import read_roads
from flpbench.instances.tables.status import read_status
from flpbench.io.spreadsheets.numbers import INFINITE, MISSING
from flpbench.io.spreadsheets.table import stacked

MAX_DENSE_PAIRS = 100_000_000
MAX_UNUSED_SHOWN = 12
# These words may stand in a column of capacities. NaN also means no limit, but gets a warning.
_NO_LIMIT = (
    MISSING
    | INFINITE
    | dict.fromkeys(["unlimited", "no limit", "uncapacitated"], np.inf)
    | {"-": np.nan}
)


class Scenarios(NamedTuple):
    """The ids and probabilities of the scenarios, with their demands and costs.

    `demands` and `costs` have the scenario as their first axis only if the tables give them for
    several scenarios.
    """

    ids: list[str]
    probabilities: Floats
    demands: Floats
    costs: Floats


class Tables:
    """The tables `facilities`, `customers` and perhaps `costs` of one instance.

    Each method reads and checks what it returns, and names the row and the column of any fault.
    Arrays follow the order of the tables' rows.
    """

    def __init__(self, place: str, source: Source) -> None:
        self.place, self.description, self._source = place, source.description, source
        # For each topic, this tells the user what was read from where.
        self.understood: dict[str, str] = {}
        self._facilities = facilities = self._required("facilities", "fixed_cost")
        self._customers = customers = self._required("customers", "demand")
        self._facility_ids = facilities.text("id")
        self._customer_ids = list(dict.fromkeys(customers.text("id")))
        facilities.refuse_repeats(self._facility_ids, "id", "the id")
        if "scenario" not in customers:
            customers.refuse_repeats(customers.text("id"), "id", "the id")
        self._customer_of_row = customers.positions("id", self._customer_ids, "customer")
        self._first_rows = np.unique(self._customer_of_row, return_index=True)[1]
        parts = source.parts("costs", [*self._facility_ids, *self._customer_ids])
        self._costs = [Columns("costs", each, self.description.costs) for each in parts]
        self._scenarios, self._unrelated = self._scenario_table()
        listings = [each for each in (customers, *self._costs) if "scenario" in each]
        if self._scenarios is not None:
            listings = [self._scenarios]
        elif "scenario" in customers:
            listings = [customers]
        self.has_scenarios = bool(listings)
        named = [name for each in listings for name in each.text("scenario")]
        self._scenario_ids = list(dict.fromkeys(named)) or ["0"]

    @cached_property
    def network(self) -> Network:
        """Return the ids, the coordinates, and the facilities that are forced open or closed."""
        return Network.of(len(self._facility_ids), len(self._customer_ids), **self.network_keywords)

    @property
    def has_costs(self) -> bool:
        """Return whether there is a costs table. Without one, costs come from the coordinates."""
        return bool(self._costs)

    @property
    def has_capacities(self) -> bool:
        """Return whether the facilities have a column or a constant for their capacity."""
        return "capacity" in self._facilities

    @property
    def costs_are_per_unit(self) -> bool:
        """Return whether a cost is for one unit of demand, and not for all of a customer's."""
        return self.description.costs_cover == "unit"

    def fixed_costs(self) -> Floats:
        """Return each facility's opening cost."""
        values = self._facilities.amounts("fixed_cost")
        self.understood["Opening costs"] = self._facilities.origin("fixed_cost")
        return frozen(values)

    def fixed_costs_if_any(self) -> tuple[Floats, NoOpeningCosts | None]:
        """Return the opening costs and None, or else zeros and the messages on their absence."""
        facilities = self._facilities
        if "fixed_cost" in facilities:
            return self.fixed_costs(), None
        self.understood["Opening costs"], doubt = "none in the tables", None
        error = str(facilities.missing("fixed_cost"))
        if likely := facilities.likely_titles("fixed_cost"):
            doubt = (
                f"every opening cost is 0, and the column {likely[0]!r} is not used. "
                f"If it has them: {facilities.settled_by('fixed_cost', likely[0])}"
            )
            # The error or the doubt already names this column, so it gets no second warning.
            facilities.ignored.add(facilities.table.require(likely[0]))
        return frozen(np.zeros(len(facilities))), NoOpeningCosts(error, doubt)

    def capacities(self) -> Floats | None:
        """Return each facility's capacity (infinity for no limit), or None if none are given."""
        if not self.has_capacities:
            self.understood["Capacities"] = "none in the tables"
            return None
        facilities = self._facilities
        values = facilities.amounts("capacity", _NO_LIMIT)
        self.understood["Capacities"] = facilities.origin("capacity")
        if (blank := np.isnan(values)).any():
            warn(
                f"{facilities.table.place_of(blank.argmax())}: no capacity is given, which "
                "is taken "
                f"as no limit, for {blank.sum():,} in all. Write `unlimited` or a number there."
            )
        return frozen(np.where(blank, np.inf, values))

    def demands(self) -> Floats:
        """Return each customer's demand, which is 1 if the table gives none."""
        self._refuse_scenarios()
        return frozen(self._demands()[0])

    def costs(self) -> Floats:
        """Return the customers × facilities matrix of `distances` times `cost_per_distance`.

        A pair that the costs table leaves out is forbidden, and costs infinity.
        """
        self._refuse_scenarios()
        return frozen(self._dense_costs()[0])

    def distances(self) -> Floats:
        """Return the costs table, or else the points' distances, as customers × facilities.

        The values are not multiplied by `cost_per_distance`. A forbidden pair has infinity.
        """
        self._refuse_scenarios()
        return frozen(self._dense_distances[0])

    def roads(self) -> Floats:
        """Return the costs table as a from × to matrix: first customers, then facilities."""
        self._refuse_scenarios()
        self._note_costs(f"the table {self._costs[0].table.place}")
        return frozen(read_roads(self._costs, self._ids))

    def service_costs(self) -> Floats:
        """Return the customers × facilities matrix of the costs of serving a customer's demand."""
        self._refuse_scenarios()
        costs = self._dense_costs()[0]
        if self.costs_are_per_unit:
            np.multiply(costs, self.demands()[:, None], out=costs, where=np.isfinite(costs))
        return frozen(costs)

    def scenarios(self) -> Scenarios:
        """Return the scenarios. Tables that list none have a single one."""
        probabilities, costs, demands = self._probabilities(), self._dense_costs(), self._demands()
        return Scenarios(
            self._scenario_ids,
            probabilities,
            demands if len(demands) > 1 else demands[0],
            costs if len(costs) > 1 else costs[0],
        )

    def names_a_table(self, message: str) -> bool:
        """Return whether a message starts with the place of one of the tables."""
        places = [
            each.table.parts[0] if each.table.parts else [each.table.place] for each in self._all
        ]
        return message.startswith(tuple(place for own in places for place in own))

    def account(self, problem: str) -> None:
        """Record and warn of unused columns, files and sheets, once `problem` has read its data."""
        unused = list(self._unrelated)
        for each in self._all:
            if each.kind != "costs" or is_long(each):
                titles = accounting.account_for_columns(each, "Demand" in self.understood)
                unused += [f"{title or '(unnamed)'} in {each.kind}" for title in titles]
        if self.has_costs and self.description.distance_rounding != "none":
            warn(f"{self.place}: distance_rounding does nothing beside a costs table.")
        accounting.warn_of_unlike_units(self._facilities, self._customers)
        used = {each.kind: each.table for each in self._all}
        for location in self._source.others():
            accounting.account_for_table(location, self._ids, used)
            unused.append(location.name)
        if self.has_capacities and "capacity" not in self._facilities.used:
            self._warn_of_capacities(problem)
        if unused:
            more = (
                f" and {len(unused) - MAX_UNUSED_SHOWN:,} more"
                if len(unused) > MAX_UNUSED_SHOWN
                else ""
            )
            self.understood["Not used"] = (
                ", ".join(list(dict.fromkeys(unused))[:MAX_UNUSED_SHOWN]) + more
            )

    @property
    def _ids(self) -> Ids:
        return Ids(self._facility_ids, self._customer_ids, self._scenario_ids)

    @property
    def _all(self) -> list[Columns]:
        scenarios = [] if self._scenarios is None else [self._scenarios]
        return [self._facilities, self._customers, *self._costs, *scenarios]

    def _required(self, kind: str, amount: str) -> Columns:
        """Return the table of facilities or of customers, without repeated rows.

        `amount` is our name of the column in which a row of totals would show.
        """
        if not (parts := self._source.parts(kind)):
            raise InputError(
                f"{self.place}: no {kind} table ({kind}.csv, or a sheet of that name); "
                "instance.yaml can name another, and `flpbench init FOLDER` writes one"
            )
        columns = Columns(kind, stacked(parts), getattr(self.description, kind))
        columns.drop_repeated_rows()
        columns.refuse_totals(amount)
        return columns

    def _scenario_table(self) -> tuple[Columns | None, list[str]]:
        """Return the scenarios table, or None, and the places of tables that only share its name.

        A table called `scenarios` may hold mere notes. It is used only if it has probabilities, if
        another table has a scenario column, or if `instance.yaml` describes it.
        """
        if not (parts := self._source.parts("scenarios")):
            return None, []
        columns = Columns("scenarios", stacked(parts), self.description.scenarios)
        elsewhere = any("scenario" in each for each in (self._customers, *self._costs))
        if elsewhere or "probability" in columns or self.description.scenarios.model_fields_set:
            return columns, []
        return None, [columns.table.place]

    def _warn_of_capacities(self, problem: str) -> None:
        """Warn that capacities are ignored, unless `instance.yaml` names this very problem."""
        if self.description.problem != problem:
            warn(
                f"{self._facilities.table.place}: the capacities are ignored by problem={problem}. "
                f"Say problem=cflp to use them, or write `problem: {problem}` in instance.yaml."
            )

    def _refuse_scenarios(self) -> None:
        """Raise `InputError` if the tables have scenarios, for a method that cannot return them."""
        if self.has_scenarios:
            raise InputError("the tables have scenarios, which only problem=robust_cflp takes")

    @cached_property
    def network_keywords(self) -> dict[str, Any]:
        """Return the keyword arguments from which `Network.of` builds `network`."""
        status = read_status(self._facilities)
        forced = {state: np.flatnonzero(status == state) for state in ("open", "closed")}
        if any(map(len, forced.values())):
            self.understood["Forced"] = ", ".join(
                f"{len(each):,} {state}" for state, each in forced.items()
            )
        network: dict[str, Any] = {
            "facility_ids": self._facility_ids,
            "customer_ids": self._customer_ids,
            "forced_open": forced["open"],
            "forced_closed": forced["closed"],
        }
        if (places := self._places) is not None:
            network |= {
                "facility_points": places.facilities,
                "customer_points": places.customers[self._first_rows],
                "geographic": places.geographic,
            }
        return network

    def points(self) -> tuple[Floats, Floats, Metric]:
        """Return the facilities' coordinates, the customers' coordinates, and their metric."""
        if (places := self._places) is None:
            others = [each.name for each in self._source.others()]
            hint = (
                f"; costs.file in instance.yaml can name one, such as {some_of(others)}"
                if others
                else ""
            )
            raise InputError(
                "without a costs table, facilities and customers "
                f"both need x and y, or both lat and lon{hint}"
            )
        warn_of_doubts(places, self._facilities, self._customers, self.description.coordinates)
        kind = "great-circle km" if places.geographic else "straight-line distance"
        titles = " and ".join(repr(self._facilities.title(name)) for name in places.names)
        rule = self.description.distance_rounding
        self._note_costs(f"{kind} from {titles}" + ("" if rule == "none" else f", rounded {rule}"))
        metric: Metric = "great_circle" if places.geographic else "euclidean"
        return places.facilities, places.customers[self._first_rows], metric

    @cached_property
    def _places(self) -> Places | None:
        """Return the coordinates, or None if there are none.

        Beside a costs table, coordinates serve only for maps. Faulty ones are then dropped with a
        warning.
        """
        try:
            places = read_places(self._facilities, self._customers, self.description.coordinates)
            if places is not None:
                first = places.customers[self._first_rows][self._customer_of_row]
                moved = (places.customers != first).any(axis=1)
                self._customers.refuse(
                    moved, "id", "the customer has other coordinates in an earlier row"
                )
        except InputError as error:
            if not self.has_costs:
                raise
            warn(f"{error}. The coordinates are left out, so there are no maps.")
            return None
        return places

    def _note_costs(self, origin: str) -> None:
        """Record in `understood` where the costs come from, and what they cover."""
        factor = self.description.cost_per_distance
        scaled = origin if factor == 1 else f"{factor:g} × {origin}"
        cover = "per unit of demand" if self.costs_are_per_unit else "for the whole demand"
        self.understood["Costs"] = f"{scaled}, {cover}"

    def _demands(self) -> Floats:
        """Return the demands as scenarios × customers, or as one row if they do not vary."""
        customers = self._customers
        values = customers.amounts("demand") if "demand" in customers else np.ones(len(customers))
        self.understood["Demand"] = (
            customers.origin("demand") if "demand" in customers else "1 each"
        )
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
        """Return each scenario's probability. Without a scenarios table, all are equal."""
        odds = (
            "equally likely" if self._scenarios is None else f"from {self._scenarios.table.place}"
        )
        self.understood["Scenarios"] = f"{len(self._scenario_ids):,}, {odds}"
        if self._scenarios is None:
            return np.full(len(self._scenario_ids), 1 / len(self._scenario_ids))
        self._scenarios.refuse_repeats(self._scenarios.text("scenario"), "scenario", "the scenario")
        values = self._scenarios.amounts("probability")
        if abs(values.sum() - 1) > PROBABILITY_TOLERANCE:
            raise InputError(
                f"{self._scenarios.table.place}: the probabilities "
                f"sum to {as_text(values.sum())}, not 1"
            )
        return values

    def pairs(self) -> Pairs:
        """Return the allowed pairs of the costs table, with costs times `cost_per_distance`."""
        pairs = self.listed_distances()
        return pairs._replace(costs=pairs.costs * self.description.cost_per_distance)

    def listed_distances(self) -> Pairs:
        """Return the allowed pairs of the costs table, with the table's own values.

        Raise `InputError` if a customer has no pair with a facility that may open.
        """
        may_open, first = ~self.network.forced_closed, self._costs[0]
        pairs = read_pairs(self._costs, self._ids, may_open)
        origin = first.origin("cost") if is_long(first) else f"the matrix in {first.table.place}"
        self._note_costs(
            origin if len(self._costs) == 1 else f"{origin} and {len(self._costs) - 1} more"
        )
        layers = [""] if pairs.scenarios is None else self._scenario_ids
        possible = len(layers) * len(self._customer_ids) * len(self._facility_ids)
        self.understood["Forbidden pairs"] = f"{possible - len(pairs.costs):,} of {possible:,}"
        usable = may_open[pairs.facilities]
        scenarios = 0 if pairs.scenarios is None else pairs.scenarios[usable]
        reached = np.zeros((len(layers), len(self._customer_ids)), bool)
        reached[scenarios, pairs.customers[usable]] = True
        for name, own in zip(layers, reached, strict=True):
            cause = (
                f"{first.table.place} has no cost to this customer from a facility that may open"
            )
            cause += f" in scenario {name!r}" if name else ""
            self._customers.refuse(~own[self._customer_of_row], "id", cause)
        return pairs

    def _dense_costs(self) -> Floats:
        """Return a new array of `_dense_distances` times `cost_per_distance`."""
        costs, factor = self._dense_distances.copy(), self.description.cost_per_distance
        return np.multiply(costs, factor, out=costs, where=np.isfinite(costs))

    @cached_property
    def _dense_distances(self) -> Floats:
        """Return scenarios × customers × facilities, or one layer if the values do not vary."""
        shape = len(self._scenario_ids), len(self._customer_ids), len(self._facility_ids)
        if np.prod(shape) > MAX_DENSE_PAIRS:
            raise InputError(
                f"{np.prod(shape):,} pairs of customer and "
                f"facility; the limit is {MAX_DENSE_PAIRS:,}"
            )
        if not self.has_costs:
            facility_points, customer_points, metric = self.points()
            lengths = distance_matrix(customer_points, facility_points, metric)
            return rounded(lengths, self.description.distance_rounding)[None]
        pairs = self.listed_distances()
        costs = np.full((1, *shape[1:]) if pairs.scenarios is None else shape, np.inf)
        scenarios = 0 if pairs.scenarios is None else pairs.scenarios
        costs[scenarios, pairs.customers, pairs.facilities] = pairs.costs
        return costs
