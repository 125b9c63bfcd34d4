"""Holds costs as a list of pairs, and completes a table of distances between places."""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.notices import warn
from flpbench.instances.tables.description import TableDescription
from flpbench.instances.tables.ids import positions_of


class Ids(NamedTuple):
    """The ids of an instance, in the order of its tables' rows."""

    facilities: list[str]
    customers: list[str]
    scenarios: list[str]


class Pairs(NamedTuple):
    """The customer, the facility and the cost of each pair, in parallel arrays.

    Customers, facilities and scenarios are positions. An infinite cost forbids its pair.
    """

    customers: Ints
    facilities: Ints
    costs: Floats
    # This is None if the costs hold in every scenario.
    scenarios: Ints | None = None

    @classmethod
    def joined(cls, parts: list["Pairs"]) -> "Pairs":
        """Return the pairs of all parts, end to end."""
        if len(parts) == 1:
            return parts[0]
        customers, facilities, costs, scenarios = zip(*parts, strict=True)
        joined = np.concatenate(customers), np.concatenate(facilities), np.concatenate(costs)
        return cls(*joined, None if scenarios[0] is None else np.concatenate(scenarios))

    def take(self, rows: Ints | Bools) -> "Pairs":
        """Return the pairs that these positions, or this mask, select."""
        scenarios = None if self.scenarios is None else self.scenarios[rows]
        return Pairs(self.customers[rows], self.facilities[rows], self.costs[rows], scenarios)

    def keys(self, ids: Ids) -> Ints:
        """Return an integer for each pair that identifies its scenario, customer and facility."""
        scenarios = 0 if self.scenarios is None else self.scenarios
        rows = scenarios * len(ids.customers) + self.customers
        return rows * len(ids.facilities) + self.facilities


def completed(pairs: Pairs, ids: Ids, described: TableDescription, place: str) -> Pairs:
    """Return the pairs with the return trips and the diagonal that a distance table leaves out.

    This concerns places that are both facilities and customers, which are recognised by their ids.
    The keys `symmetric` and `self_pairs` of `described` decide what is added. Where they are not
    set, these rules apply, with a warning that starts with `place`:

    1. If there are more than two such places and no pair of them is listed both ways, each return
       trip costs the same as the listed trip.
    2. If no place has a cost to itself, not even an infinite one, each serves itself at no cost.

    Facilities and customers that are merely numbered alike need not be the same places. With such
    ids, a rule applies only if the table has all the other pairs between them.
    """
    # `shared` lists the customers that are facilities too. The two arrays `as_…` translate
    # positions between the two tables, with -1 for a place that is in only one.
    as_facility = positions_of(ids.customers, ids.facilities)
    shared = np.flatnonzero(as_facility >= 0)
    if len(shared) == 0:
        return pairs
    as_customer = np.full(len(ids.facilities), -1)
    as_customer[as_facility[shared]] = shared
    named = not all(ids.customers[each].isdigit() for each in shared)
    num_layers = 1 if pairs.scenarios is None else len(ids.scenarios)
    allowed = pairs.take(np.isfinite(pairs.costs))
    is_self = as_facility[allowed.customers] == allowed.facilities
    # These are the pairs between two different shared places.
    among = allowed.take(
        (as_facility[allowed.customers] >= 0) & (as_customer[allowed.facilities] >= 0) & ~is_self
    )
    num_possible = num_layers * len(shared) * (len(shared) - 1)

    if described.symmetric is not False and 0 < len(among.costs) < num_possible:
        back = among._replace(
            customers=as_customer[among.facilities], facilities=as_facility[among.customers]
        )
        missing = ~np.isin(back.keys(ids), among.keys(ids))
        triangle = (
            missing.all() and len(shared) > 2 and (named or 2 * len(among.costs) == num_possible)
        )
        if triangle and not described.symmetric:
            warn(
                f"{place} has each pair of places one way only, so the way back is taken to cost "
                "the same. Write `costs: {symmetric: true}`, or false, in instance.yaml."
            )
        if triangle or described.symmetric:
            pairs, among = (Pairs.joined([each, back.take(missing)]) for each in (pairs, among))

    lacking = np.setdiff1d(shared, allowed.customers[is_self])
    if len(lacking) == 0 or described.self_pairs == "forbidden":
        return pairs
    complete = len(among.costs) == num_possible > 2
    stated = np.isinf(pairs.costs[as_facility[pairs.customers] == pairs.facilities]).any()
    is_zero = described.self_pairs == "zero" or (
        (named or complete) and not is_self.any() and not stated
    )
    if described.self_pairs is None and (named or complete):
        reading = "serves itself at no cost" if is_zero else "may not serve itself"
        warn(
            f"{place} has no cost from {ids.customers[lacking[0]]!r} to itself, so such a place "
            f"{reading}. Write `costs: {{self_pairs: zero}}`, or forbidden, in instance.yaml."
        )
    if not is_zero:
        return pairs
    customers = np.tile(lacking, num_layers)
    scenarios = None if pairs.scenarios is None else np.repeat(np.arange(num_layers), len(lacking))
    return Pairs.joined(
        [pairs, Pairs(customers, as_facility[customers], np.zeros(len(customers)), scenarios)]
    )
