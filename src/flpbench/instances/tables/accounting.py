"""Names each file, sheet and column that was not used, and warns of those that could matter."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

import numpy as np

from flpbench.core.errors import InputError
from flpbench.core.notices import warn
from flpbench.instances.tables.collect import Location
from flpbench.instances.tables.columns import Columns
from flpbench.instances.tables.ids import positions_of
from flpbench.instances.tables.pairs import Ids
from flpbench.instances.tables.vocabulary import (
    COLUMNS,
    DOUBTFUL_STATUS,
    HARMLESS,
    MODELLING,
    STATUS,
    SUGGESTS,
    TABLE_NAMES,
)
from flpbench.io.spreadsheets.numbers import is_numeric
from flpbench.io.spreadsheets.table import Table, bare, fold, unit_of

# What holds where a table lacks an optional column.
_WITHOUT = {
    "demand": "every demand is 1",
    "capacity": "no facility has a capacity",
    "status": "no facility is forced open or closed",
    "scenario": "there are no scenarios",
}
_FLAGS = {"", *" ".join([*STATUS.values(), *DOUBTFUL_STATUS.values()]).split()}
# In a costs table, a distance or a time beside the cost is no news. A restriction is.
_RESTRICTS = re.compile("capa|^m(in|ax)(?!ut)|limit|allow|forbid|feasib|fixed|toll")
# The columns of what `solve --assignments` writes, which often lands beside the tables.
_OUR_OUTPUT = ({"customer", "facility", "fraction"}, {"customer", "route", "stop"})


def account_for_columns(columns: Columns, demand_is_used: bool) -> Iterator[str]:
    """Yields the titles of the columns that were not used."""
    table, kind = columns.table, columns.kind
    for unread in sorted(columns.located.keys() - columns.used):
        yield table.header[columns.located[unread]]
    for column in columns.spare_columns():
        title = table.header[column]
        if table.columns[column].take(np.arange(min(len(table), 1000))).distinct.texts == [""]:
            continue
        yield title
        ignore = f"`{kind}: {{ignore: [{title!r}]}}`"
        if (name := _likely_role(columns, column)) and (name != "demand" or demand_is_used):
            warn(
                f"{table.place}: the column {title!r} is not used, and {_WITHOUT[name]}. In "
                f"instance.yaml, write `{kind}: {{columns: {{{name}: {title!r}}}}}` or {ignore}."
            )
        elif _restricts(columns, column):
            warn(
                f"{table.place}: the column {title!r} is not used, as the model has no "
                "place for it. "
                f"Write {ignore} in instance.yaml if that is meant."
            )


def _likely_role(columns: Columns, column: int) -> str | None:
    """One of our optional columns that the table lacks, and that this one could be."""
    title = bare(columns.table.header[column])
    lacking = [name for name in _WITHOUT if name in COLUMNS[columns.kind] and name not in columns]
    if not lacking or columns.kind == "costs":
        return None
    words = {fold(each) for each in columns.table.columns[column].distinct.texts}
    numeric, flags = is_numeric(columns.table, column), words <= _FLAGS
    fits = {
        "demand": numeric,
        "capacity": numeric and not flags,
        "status": flags,
        "scenario": False,
    }
    for name in lacking:
        resembles = SUGGESTS[name].search(title) or get_close_matches(name, [title], cutoff=0.8)
        if resembles and (fits[name] or name in title):
            return name
    if HARMLESS.search(title) or MODELLING.search(title):
        return None
    return next((name for name in lacking if fits[name]), None)


def _restricts(columns: Columns, column: int) -> bool:
    """Whether a column looks like a cost or a rule of someone's model."""
    title = fold(columns.table.header[column])
    if columns.kind == "costs":
        return bool(_RESTRICTS.search(title)) or (
            "cost" in title and is_numeric(columns.table, column)
        )
    names_a_site = columns.kind == "customers" and re.search(
        "assign|served|must|only|allowed", title
    )
    return bool(names_a_site or (MODELLING.search(title) and is_numeric(columns.table, column)))


def warn_of_unlike_units(facilities: Columns, customers: Columns) -> None:
    """Capacity in tonnes beside demand in kilograms would be compared as they stand."""
    if (
        "capacity" not in facilities.used & facilities.located.keys()
        or "demand" not in customers.located
    ):
        return
    titles = facilities.title("capacity"), customers.title("demand")
    units = {unit_of(title).removesuffix("s") for title in titles}
    if len(units - {""}) > 1 and "capacity" not in facilities.described.columns:
        warn(
            f"{facilities.table.place}: {titles[0]!r} and {titles[1]!r} have different units, and "
            f"are compared as they stand. {facilities.settled_by('capacity', titles[0])}"
        )


def account_for_table(location: Location, ids: Ids, used: dict[str, Table]) -> None:
    """Warn if a file or a sheet that was not read looks like part of the instance."""
    table = location.glance([*ids.facilities, *ids.customers])
    if (kind := _likely_kind(location, table, ids, used)) is None:
        return
    key = "file" if location.sheet is None else "sheet"
    line = f"{kind}: {{{key}: {location.name!r}}}"
    if location.sheet is not None:
        line = f"{kind}: {{file: {location.file.name!r}, sheet: {location.sheet!r}}}"
    if kind in used:
        advice = f"If it is more of the {kind}, list all parts under `{kind}.{key}`"
    else:
        advice = f"If it is the {kind} table, write `{line}`"
    message = (
        f"{location} is not used. {advice} in instance.yaml; if not, `ignore: [{location.name!r}]`."
    )
    # Straight lines must not stand in for a table that says in its name that it has the costs.
    if kind == "costs" and kind not in used and fold(location.name).startswith("cost"):
        raise InputError(
            f"{location} is not used: name it under costs.file in instance.yaml, or write "
            f"`ignore: [{location.name!r}]` there"
        )
    warn(message)


def _likely_kind(
    location: Location, table: Table | None, ids: Ids, used: dict[str, Table]
) -> str | None:
    """By the ids that it holds, else by its columns, else by its name."""
    name = fold(location.sheet or location.file.name.partition(".")[0])
    if table is None:
        return (
            "costs"
            if TABLE_NAMES["costs"].search(name) and location.file.suffix != ".txt"
            else None
        )
    titles = set(map(bare, table.header))
    if any(each <= titles for each in _OUR_OUTPUT):
        return None
    for kind, other in used.items():
        if titles == set(map(bare, other.header)):
            return kind
    numeric = any(is_numeric(table, each) for each in range(min(len(table.header), 20)))
    if not numeric:
        return None
    edges = [table.header[1:], *(each.distinct.texts for each in table.columns[:10])]
    facilities, customers = (
        {
            number
            for number, edge in enumerate(edges)
            if edge and (positions_of(edge, own) >= 0).mean() >= 0.5
        }
        for own in (ids.facilities, ids.customers)
    )
    if (facilities and customers and len(facilities | customers) > 1) or TABLE_NAMES[
        "costs"
    ].search(name):
        return "costs"
    if facilities or customers:
        return "customers" if customers else "facilities"
    return next(
        (kind for kind in ("facilities", "customers") if TABLE_NAMES[kind].search(name)), None
    )
