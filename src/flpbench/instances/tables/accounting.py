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

# A column counts as empty if this many of its first cells are.
_SAMPLE_ROWS = 1000
# A title resembles one of our column names if difflib rates their similarity at least this high.
_MIN_SIMILARITY = 0.8
# In an unused table, numbers and ids are looked for in this many of the first columns.
_NUMBER_COLUMNS = 20
_ID_COLUMNS = 10
# A column or a header lists the instance's ids if this share of its distinct texts are such ids.
_MIN_ID_SHARE = 0.5
# A warning says what follows from the lack of each optional column.
_WITHOUT = {
    "demand": "every demand is 1",
    "capacity": "no facility has a capacity",
    "status": "no facility is forced open or closed",
    "scenario": "there are no scenarios",
}
_FLAGS = {"", *" ".join([*STATUS.values(), *DOUBTFUL_STATUS.values()]).split()}
# In a costs table, a distance or a time beside the cost is normal, but a restriction needs a
# warning.
_RESTRICTS = re.compile("capa|^m(in|ax)(?!ut)|limit|allow|forbid|feasib|fixed|toll")
# `solve --assignments` writes files with these columns, and users often save them by the tables.
_OUR_OUTPUT = ({"customer", "facility", "fraction"}, {"customer", "route", "stop"})


def account_for_columns(columns: Columns, demand_is_used: bool) -> Iterator[str]:
    """Yield the titles of a table's unused columns, and warn of those that could matter.

    Empty and explicitly ignored columns are left out. A column that looks like the demand gets a
    warning for that reason only if `demand_is_used` by the problem.
    """
    table, kind = columns.table, columns.kind
    for unread in sorted(columns.located.keys() - columns.used):
        yield table.header[columns.located[unread]]
    for column in columns.spare_columns():
        title = table.header[column]
        sample = table.columns[column].take(np.arange(min(len(table), _SAMPLE_ROWS)))
        if sample.distinct.texts == [""]:
            continue
        yield title
        ignore = f"`{kind}: {{ignore: [{title!r}]}}`"
        name = _likely_role(columns, column)
        if name and (name != "demand" or demand_is_used):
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
    """Return the optional column of ours that the table lacks and this one could be, or None.

    A title that suggests the role is tried first. Failing that, cells of the right type are enough,
    unless the title marks the column as a label or as another part of a model.
    """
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
        resembles = SUGGESTS[name].search(title) or get_close_matches(
            name, [title], cutoff=_MIN_SIMILARITY
        )
        if resembles and (fits[name] or name in title):
            return name
    if HARMLESS.search(title) or MODELLING.search(title):
        return None
    return next((name for name in lacking if fits[name]), None)


def _restricts(columns: Columns, column: int) -> bool:
    """Return whether a column looks like a cost or a constraint of the user's model."""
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
    """Warn if the titles of capacity and demand give different units, which are never converted."""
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
    """Warn if a file or a sheet that was not read looks like part of the instance.

    Raise `InputError` instead if its name starts with "cost" and the instance has no costs table.
    `used` holds the tables that were read, by kind.
    """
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
    # Distances from coordinates must not replace a table whose name says that it has the costs.
    if kind == "costs" and kind not in used and fold(location.name).startswith("cost"):
        raise InputError(
            f"{location} is not used: name it under costs.file in instance.yaml, or write "
            f"`ignore: [{location.name!r}]` there"
        )
    warn(message)


def _lists_of_ids(lists: list[list[str]], ids: list[str]) -> set[int]:
    """Return the positions of the lists in which at least half of the texts are among `ids`."""
    return {
        position
        for position, texts in enumerate(lists)
        if texts and (positions_of(texts, ids) >= 0).mean() >= _MIN_ID_SHARE
    }


def _likely_kind(
    location: Location, table: Table | None, ids: Ids, used: dict[str, Table]
) -> str | None:
    """Return the kind of table that an unused file or sheet seems to be, or None.

    `table` holds its first rows, or None if it cannot be read; then only a name that suggests costs
    counts. Our own output is never such a table. Otherwise the first rule that applies decides:

    1. A table with the same titles as one that is used is of that kind.
    2. A table without numbers is of no kind.
    3. A table with the ids of both facilities and customers, or named like costs, is costs.
    4. A table with the ids of the customers, or else of the facilities, is of that kind.
    5. A table named like facilities, or else like customers, is of that kind.
    """
    name = fold(location.sheet or location.file.name.partition(".")[0])
    named_like_costs = TABLE_NAMES["costs"].search(name)
    if table is None:
        return "costs" if named_like_costs and location.file.suffix != ".txt" else None
    titles = set(map(bare, table.header))
    if any(each <= titles for each in _OUR_OUTPUT):
        return None
    for kind, other in used.items():
        if titles == set(map(bare, other.header)):
            return kind
    numeric = any(
        is_numeric(table, each) for each in range(min(len(table.header), _NUMBER_COLUMNS))
    )
    if not numeric:
        return None
    lists = [table.header[1:], *(each.distinct.texts for each in table.columns[:_ID_COLUMNS])]
    facilities = _lists_of_ids(lists, ids.facilities)
    customers = _lists_of_ids(lists, ids.customers)
    has_both_ends = facilities and customers and len(facilities | customers) > 1
    if has_both_ends or named_like_costs:
        return "costs"
    if facilities or customers:
        return "customers" if customers else "facilities"
    return next(
        (kind for kind in ("facilities", "customers") if TABLE_NAMES[kind].search(name)), None
    )
