"""Reads the costs table, which may come in several parts.

A part is either long, with a row for each pair of a facility and a customer, or a matrix, with ids
along its header and down one of its first columns. The table is read in these steps:

1. Each part is turned into pairs. Where its titles do not say which ids are the facilities', the
   reading that finds more of the instance's ids is taken.
2. Ids that the instance lacks are left out with a warning, or refused if they look like mistakes.
3. The parts are joined. A pair may occur twice only with the same cost.
4. `pairs.completed` adds what a table of distances between places leaves out.

A pair that has no finite cost after that is forbidden.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import LARGEST_VALUE, Bools, Floats, Ints
from flpbench.core.errors import InputError, unknown
from flpbench.core.notices import some_of, warn
from flpbench.instances.tables.columns import Columns
from flpbench.instances.tables.ids import misspelling_of, positions_of
from flpbench.instances.tables.pairs import Ids, Pairs, completed
from flpbench.instances.tables.vocabulary import COLUMNS, DIRECTED, SUGGESTS
from flpbench.io.spreadsheets.numbers import INFINITE, MISSING, is_numeric, read_numbers
from flpbench.io.spreadsheets.table import Table, bare, fold

# A dash means 0 to an accountant, and no route to a planner. It is first read as this value, so
# that `_as_costs` can warn of it.
_DASH = -math.inf
NO_ROUTE = MISSING | INFINITE | dict.fromkeys(["no route", "unreachable", "forbidden"], math.inf)
NO_ROUTE |= dict.fromkeys(["-", "--", "–", "—"], _DASH)
# A matrix may have this many columns of labels before its numbers.
MAX_LABEL_COLUMNS = 3
# Looking for misspellings is slow, so only this many of the rarest unknown ids are tested.
MAX_SUSPECTS = 10
# If at least one in this many of all pairs is listed, an array of all pairs is faster than sorting.
DENSE = 8


class _IdList(NamedTuple):
    """The ids that a part has for facilities or for customers, and how often each occurs."""

    texts: list[str]
    counts: Ints
    # This is each id's position in the instance, or -1 if the instance lacks it.
    positions: Ints


class _Part(NamedTuple):
    """One part of the costs table: its pairs, the row of each pair, and the ids that it lists."""

    table: Table
    pairs: Pairs
    rows: Ints
    facilities: _IdList
    customers: _IdList


def is_long(costs: Columns) -> bool:
    """Return whether a costs table has a row for each pair, judging by its column titles."""
    return sum(name in costs for name in ("facility", "customer", "cost")) >= 2


def read_pairs(tables: list[Columns], ids: Ids, may_open: Bools) -> Pairs:
    """Return the allowed pairs of all parts of the costs table, each once.

    Warn of any facility that has no pair although the mask `may_open` marks it.
    """
    parts = [(_long if is_long(each) else _matrix)(each, ids) for each in tables]
    if len({part.pairs.scenarios is None for part in parts}) > 1:
        raise InputError(f"{parts[0].table.place}: only some parts of the costs have scenarios")
    described, place = tables[0].described, parts[0].table.place
    if not described.superset:
        _account_for_ids(parts, "facility", ids.facilities, may_open)
        _account_for_ids(parts, "customer", ids.customers, np.ones(len(ids.customers), dtype=bool))
    pairs = completed(_each_once(parts, ids), ids, described, place)
    allowed = np.isfinite(pairs.costs)
    if not allowed.all():
        pairs = pairs.take(allowed)
    idle = may_open & (np.bincount(pairs.facilities, minlength=len(may_open)) == 0)
    if idle.any():
        names = [ids.facilities[each] for each in np.flatnonzero(idle)]
        warn(f"{place} has no cost from {some_of(names)}, which can then serve no one.")
    return pairs


def read_directed(tables: list[Columns], places: list[str]) -> Pairs:
    """Return the costs between places, as pairs that lead from `facilities` to `customers`.

    Unless the description says otherwise, a matrix has a row for each starting place.
    """
    ids = Ids(places, places, ["0"])
    parts = [
        _read_long(each, *_ends(each), ids) if is_long(each) else _matrix(each, ids, "facilities")
        for each in tables
    ]
    if not tables[0].described.superset:
        for kind in ("facility", "customer"):
            _account_for_ids(parts, kind, places, np.zeros(len(places), dtype=bool))
    return _each_once(parts, ids)


def _ends(costs: Columns) -> tuple[int, int]:
    """Return the positions of the facility and customer columns of a long table.

    If there is no cost column and exactly one spare title suggests one, record that column in
    `costs.located`.
    """
    if "cost" not in costs:
        spare = {each: fold(costs.table.header[each]) for each in costs.spare_columns()}
        likely = [each for each in spare if SUGGESTS["cost"].search(spare[each])]
        if len(likely) == 1:
            costs.located["cost"] = likely[0]
    return costs.position("facility"), costs.position("customer")


def _long(costs: Columns, ids: Ids) -> _Part:
    """Return the pairs of a long table, after deciding which column holds the facilities.

    Titles such as `from` and `to` leave that open, so the ids decide. In a tie the `from` column is
    taken, with a warning if the other reading would give other costs.
    """
    table, (first, second) = costs.table, _ends(costs)
    is_named = costs.described.columns.keys() & {"facility", "customer"}
    if is_named or not all(DIRECTED.match(bare(table.header[each])) for each in (first, second)):
        return _read_long(costs, first, second, ids)
    starts, ends = (table.columns[each].distinct.texts for each in (first, second))
    forwards, backwards = _num_matches(starts, ends, ids), _num_matches(ends, starts, ids)
    if backwards > forwards:
        return _read_long(costs, second, first, ids)
    part = _read_long(costs, first, second, ids)
    if backwards == forwards and not _agree(
        part, _read_long(costs, second, first, ids), ids, costs
    ):
        warn(
            f"{table.place}: the costs differ by direction, and {table.header[first]!r} is taken "
            f"for the facility. {costs.settled_by('facility', table.header[first])}"
        )
    return part


def _read_long(costs: Columns, facility_column: int, customer_column: int, ids: Ids) -> _Part:
    """Return the pairs of a long table with these id columns, without rows of unknown ids."""
    table, id_lists, positions = costs.table, [], []
    for column, known in ((facility_column, ids.facilities), (customer_column, ids.customers)):
        table.require_filled(column)
        texts, codes = table.columns[column].distinct
        listed = _IdList(texts, np.bincount(codes), positions_of(texts, known))
        id_lists.append(listed)
        positions.append(listed.positions[codes])
    facilities, customers = positions
    values = _as_costs(table, [costs.position("cost")], costs.numbers("cost", NO_ROUTE)[:, None])
    scenarios = (
        costs.positions("scenario", ids.scenarios, "scenario") if "scenario" in costs else None
    )
    pairs = Pairs(customers, facilities, values[:, 0], scenarios)
    rows = np.flatnonzero((facilities >= 0) & (customers >= 0))
    return _Part(table, pairs if len(rows) == len(table) else pairs.take(rows), rows, *id_lists)


def _num_matches(facilities: list[str], customers: list[str], ids: Ids) -> int:
    """Return how many of the instance's ids are found if two lists are read in these roles."""
    found = positions_of(facilities, ids.facilities), positions_of(customers, ids.customers)
    return sum(len(np.unique(each[each >= 0])) for each in found)


def _matrix(costs: Columns, ids: Ids, rows: str | None = None) -> _Part:
    """Return the pairs of a cost matrix, after finding its id column and its orientation.

    The id column is the one among the first few that holds the most known ids. Whether the rows are
    `customers` or `facilities` is decided by the description, else by `rows`, else by the corner
    cell, else by the ids. A tie is an error if the two readings give different costs.
    """
    table, everyone = costs.table, [*dict.fromkeys([*ids.facilities, *ids.customers])]
    in_header = positions_of(table.header, everyone) >= 0
    labels = [
        0,
        *(
            each
            for each in range(1, min(MAX_LABEL_COLUMNS, len(in_header)))
            if not in_header[: each + 1][1:].any()
        ),
    ]
    id_column = max(
        labels, key=lambda each: (positions_of(table.text(each, False), everyone) >= 0).sum()
    )
    columns = [
        each
        for each in range(id_column + 1, len(table.header))
        if each not in costs.ignored and (in_header[each] or is_numeric(table, each))
    ]
    if not in_header[columns].any():
        raise InputError(
            f"{table.place}: expected the columns facility, customer and cost, or a matrix "
            "with ids "
            "on both edges; `costs: {columns: …}` in instance.yaml names other columns"
        )
    across, down = [table.header[each] for each in columns], table.text(id_column)
    fits = {
        "customers": _num_matches(across, down, ids),
        "facilities": _num_matches(down, across, ids),
    }
    stated = costs.described.rows or rows or _kind_in_corner(bare(table.header[id_column]))
    part = _read_matrix(table, columns, down, ids, stated or max(fits, key=fits.__getitem__))
    is_ambiguous = stated is None and fits["customers"] == fits["facilities"]
    if is_ambiguous and not _agree(
        part, _read_matrix(table, columns, down, ids, "facilities"), ids, costs
    ):
        raise InputError(
            f"{table.place}: its rows could be the facilities or the customers; write `customer` "
            "or `facility` in the corner cell, or set costs.rows in instance.yaml"
        )
    return part


def _kind_in_corner(corner: str) -> str | None:
    """Return `customers` or `facilities` if a matrix's corner cell names its rows, or None."""
    for kind, name in (("customers", "customer"), ("facilities", "facility")):
        if corner in (kind, name, *COLUMNS["costs"][name]) and not DIRECTED.match(corner):
            return kind
    return None


def _read_matrix(table: Table, columns: list[int], down: list[str], ids: Ids, rows: str) -> _Part:
    """Return the pairs of a matrix whose `rows` are the `customers` or the `facilities`.

    `columns` are the positions of the columns of costs, and `down` is the id of each row. Rows and
    columns of unknown ids are not read, and an empty cell gives no pair.
    """
    across = [table.header[each] for each in columns]
    by_row, by_column = (
        (ids.customers, ids.facilities) if rows == "customers" else (ids.facilities, ids.customers)
    )
    vertical = _IdList(down, np.ones(len(down), np.int64), positions_of(down, by_row))
    horizontal = _IdList(across, np.ones(len(across), np.int64), positions_of(across, by_column))
    kept_rows, kept_columns = vertical.positions >= 0, horizontal.positions >= 0
    if not kept_rows.any() or not kept_columns.any():
        raise InputError(f"{table.place}: its rows are not the instance's {rows}; see costs.rows")
    inside, numeric = table.only(kept_rows), np.array(columns)[kept_columns].tolist()
    values = read_numbers(inside, numeric, True, NO_ROUTE)
    row, column = np.nonzero(~np.isnan(values))
    ends = vertical.positions[kept_rows][row], horizontal.positions[kept_columns][column]
    found = _as_costs(inside, numeric, values)[row, column]
    if rows == "customers":
        return _Part(inside, Pairs(ends[0], ends[1], found), row, horizontal, vertical)
    return _Part(inside, Pairs(ends[1], ends[0], found), row, vertical, horizontal)


def _agree(first: _Part, second: _Part, ids: Ids, costs: Columns) -> bool:
    """Return whether two readings have the same costs, or are the halves of one symmetric table."""
    one, other = (each.pairs.take(np.isfinite(each.pairs.costs)) for each in (first, second))
    _, here, there = np.intersect1d(one.keys(ids), other.keys(ids), return_indices=True)
    count = len(ids.facilities)
    is_triangle = (
        set(ids.facilities) == set(ids.customers)
        and len(one.costs) - len(here) == count * (count - 1) // 2 > 1
        and costs.described.symmetric is not False
    )
    same_pairs = len(here) == len(one.costs) == len(other.costs)
    return (same_pairs or is_triangle) and np.array_equal(one.costs[here], other.costs[there])


def _as_costs(table: Table, columns: list[int], values: Floats) -> Floats:
    """Return the values with infinity for every way of saying "no route". Refuse invalid costs."""
    for row, column in np.argwhere(values == _DASH)[:1]:
        warn(
            f"{table.place_of(row)}, column {table.header[columns[column]]!r}: a dash is taken to "
            "forbid its pair. If it stands for 0, write that; if not, leave the cell empty."
        )
    values = np.where(np.isfinite(values), values, np.inf)
    out_of_range = (values < 0) | ((values > LARGEST_VALUE) & (values < np.inf))
    for row, column in np.argwhere(out_of_range)[:1]:
        cause = f"a cost must lie between 0 and {LARGEST_VALUE:g}; found '{values[row, column]:g}'"
        raise table.fault(row, columns[column], cause)
    return values


def _account_for_ids(parts: list[_Part], kind: str, ids: list[str], needed: Bools) -> None:
    """Warn of the ids of one kind that the costs table has and the instance lacks.

    Raise `InputError` instead if one looks like a misspelling, or if the table also lacks one of
    the instance's `ids` that the mask `needed` marks.
    """
    counts = np.zeros(len(ids), np.int64)
    unknown_ids: dict[str, tuple[int, Table]] = {}
    for part in parts:
        listed = part.facilities if kind == "facility" else part.customers
        known = listed.positions >= 0
        np.add.at(counts, listed.positions[known], listed.counts[known])
        for each in np.flatnonzero(~known):
            unknown_ids[listed.texts[each]] = (int(listed.counts[each]), part.table)
    if not unknown_ids:
        return
    rarest_first = sorted(unknown_ids.items(), key=lambda each: each[1][0])
    for text, (count, table) in rarest_first[:MAX_SUSPECTS]:
        meant = misspelling_of(text, ids)
        # A similar id that the table also has, and no more often than this one, is another place.
        if meant is not None and not 0 < counts[ids.index(meant)] <= count:
            raise unknown(kind, text, [meant], _first_place(table, text))
    place, settling = parts[0].table.place, "write `costs: {superset: true}` in instance.yaml"
    absent = [ids[each] for each in np.flatnonzero((counts == 0) & needed)]
    if absent:
        raise InputError(
            f"{place}: it has the unknown {kind} {some_of(list(unknown_ids))} and lacks "
            f"{some_of(absent)}, so the ids may be spelt or counted differently; if not, {settling}"
        )
    warn(
        f"{place}: the instance has no {kind} {some_of(list(unknown_ids))}, so those costs are "
        f"left out. If that is meant, {settling}."
    )


def _first_place(table: Table, text: str) -> str:
    """Return the file and row where an id occurs in the first columns, or else just the file."""
    for column in table.columns[:MAX_LABEL_COLUMNS]:
        if text in column.distinct.texts:
            return table.place_of(
                int((column.distinct.codes == column.distinct.texts.index(text)).argmax())
            )
    return table.place


def _distinct_in_order(keys: Ints) -> Ints:
    """Return one position for each distinct key, in ascending order of the keys."""
    if keys.max(initial=0) > DENSE * len(keys):
        return np.unique(keys, return_index=True)[1]
    position = np.full(keys.max(initial=0) + 1, -1, dtype=np.int32)
    position[keys] = np.arange(len(keys), dtype=np.int32)
    return position[position >= 0].astype(np.int64)


def _each_once(parts: list[_Part], ids: Ids) -> Pairs:
    """Return the pairs of all parts without repeats.

    A pair may occur twice with the same cost, as where exports overlap. Two costs are an error.
    """
    pairs = Pairs.joined([part.pairs for part in parts])
    keys = pairs.keys(ids)
    order = _distinct_in_order(keys)
    if len(order) == len(keys):
        return pairs.take(order)
    _, kept, first = np.unique(keys, return_index=True, return_inverse=True)

    def place_of(pair: int) -> str:
        """Return the file and row of the pair at this position among the joined parts."""
        for part in parts:
            if pair < len(part.rows):
                break
            pair -= len(part.rows)
        return part.table.place_of(part.rows[pair])

    for pair in np.flatnonzero(pairs.costs != pairs.costs[kept[first]])[:1]:
        earlier = kept[first[pair]]
        raise InputError(
            f"{place_of(pair)}: the cost from {ids.facilities[pairs.facilities[pair]]!r} to "
            f"{ids.customers[pairs.customers[pair]]!r} is already in "
            f"{place_of(earlier).removeprefix(f'{parts[-1].table.place}, ')}, as "
            f"{pairs.costs[earlier]:.10g} and not {pairs.costs[pair]:.10g}"
        )
    return pairs.take(np.sort(kept))
