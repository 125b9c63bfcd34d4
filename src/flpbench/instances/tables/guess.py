"""Guesses an `instance.yaml` for tables under other names, for the user to correct.

1. Each file and sheet is scored for each kind of table, by its name and its column titles. Kinds
   are assigned greedily from the highest score down, and no table is used twice.
2. In each chosen table, the columns with our names or their synonyms are taken. Any other column of
   ours takes the first spare one whose title suggests it and whose cells are of the right type.
3. If there is a costs table, the id columns are chosen again, as those whose values it shares.
4. The problem is the robust CFLP if there is a scenario column, else the CFLP if there are
   capacities, and else the UFLP.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flpbench.instances.tables.collect import Location, locations_in, table_files
from flpbench.instances.tables.columns import Columns
from flpbench.instances.tables.description import TableDescription
from flpbench.instances.tables.ids import positions_of
from flpbench.instances.tables.vocabulary import COLUMNS, SUGGESTS, TABLE_NAMES
from flpbench.io.spreadsheets.numbers import is_numeric
from flpbench.io.spreadsheets.table import Table, bare, fold
from flpbench.io.yaml_file import escaped

_AMOUNTS = ("fixed_cost", "capacity", "demand", "cost")
# Columns are guessed in this order, so that the most specific words claim a title first.
_GUESSING_ORDER = ("status", "capacity", "demand", "fixed_cost", "cost", "id")

# These are a table's scores for a kind. Each title that suggests an amount adds 1.
_CERTAIN_SCORE = 9
_NAME_SCORE = 3
# Costs score higher, as a name such as distances_sites_to_customers suggests the other tables too.
_COSTS_SCORE = 4

# Ids are looked for in this many of the first columns of the costs table.
_ID_COLUMNS = 10
# Two columns hold the same ids if more than this share of the costs table's values are in both.
_MIN_ID_SHARE = 0.5
# A column that is already taken for ids gets this much more, so that it wins a tie.
_TIE_BREAK = 0.01


class _Found(NamedTuple):
    """The location of a table, and its first rows."""

    location: Location
    table: Table


def guess_description(folder: Path) -> str | None:
    """Return the text of an `instance.yaml`, or None if no facilities or no customers are found."""
    glances = [(each, each.glance()) for file in table_files(folder) for each in locations_in(file)]
    spare = [
        _Found(location, table) for location, table in glances if table and len(table.header) > 1
    ]
    chosen: dict[str, _Found] = {}
    ranking = sorted(
        (-_likeness(kind, each), kind, position)
        for position, each in enumerate(spare)
        for kind in COLUMNS
        if _likeness(kind, each)
    )
    for _, kind, position in ranking:
        taken = [each.location for each in chosen.values()]
        if kind not in chosen and spare[position].location not in taken:
            chosen[kind] = spare[position]
    if not chosen.keys() >= {"facilities", "customers"}:
        return None
    columns = {kind: _guess_columns(kind, found.table) for kind, found in chosen.items()}
    if "costs" in chosen:
        _match_ids(chosen, columns)
    lines = ["# Guessed from the tables' names and titles. Check each line."]
    if "scenario" in columns["customers"] or "scenario" in columns.get("costs", {}):
        lines += ["problem: robust_cflp", "# settings: {p: NUMBER, shortage_cost: NUMBER}"]
    else:
        lines.append(f"problem: {'cflp' if 'capacity' in columns['facilities'] else 'uflp'}")
    for kind in (each for each in COLUMNS if each in chosen):
        lines += _table_lines(kind, chosen[kind], columns[kind])
    lines += [
        "",
        "# unit: a cost or a distance is for each unit of demand. demand: it is for all of it.",
        "costs_cover: unit",
        "# cost_per_distance: 1",
    ]
    used = [each.location for each in chosen.values()]
    if others := [location.name for location, _ in glances if location not in used]:
        lines += ["", "# Not used. To say that this is meant:", f"# ignore: {_yaml(others)}"]
    return "\n".join(lines) + "\n"


def _likeness(kind: str, found: _Found) -> int:
    """Return a score for how strongly a table's name and titles suggest this kind of table."""
    name = fold(found.location.sheet or found.location.file.name.partition(".")[0])
    titles = [bare(title) for title in found.table.header]
    telling = {"facilities": ("fixed_cost", "capacity"), "customers": ("demand",)}.get(kind, ())
    by_titles = sum(any(map(SUGGESTS[each].search, titles)) for each in telling)
    if kind == "scenarios":
        return _CERTAIN_SCORE if "probability" in titles else 0
    if kind == "costs":
        ends = ({end, *COLUMNS[kind][end]} for end in ("facility", "customer"))
        by_titles = _COSTS_SCORE if all(names & set(titles) for names in ends) else 0
    name_score = _COSTS_SCORE if kind == "costs" else _NAME_SCORE
    by_name = name_score if TABLE_NAMES[kind].search(name) else 0
    return _CERTAIN_SCORE if name == kind else by_name + by_titles


def _guess_columns(kind: str, table: Table) -> dict[str, int]:
    """Return the position of each of our columns that a table seems to have.

    If no title suggests an id, the first column is taken for it.
    """
    columns = Columns(kind, table, TableDescription())
    for name in (each for each in _GUESSING_ORDER if each in COLUMNS[kind]):
        for column in columns.spare_columns():
            if name == "status":
                is_binary = set(table.columns[column].distinct.texts) <= {"0", "1", ""}
                fits = is_binary or not is_numeric(table, column)
            else:
                fits = name not in _AMOUNTS or is_numeric(table, column)
            if name not in columns and fits and SUGGESTS[name].search(bare(table.header[column])):
                columns.located[name] = column
    if "id" in COLUMNS[kind] and "id" not in columns:
        columns.located["id"] = 0
    return columns.located


def _match_ids(chosen: dict[str, _Found], columns: dict[str, dict[str, int]]) -> None:
    """Set the id columns in `columns` to those whose values also occur in the costs table."""
    costs = chosen["costs"].table
    ends: dict[str, int] = {}
    for kind, name in (("facilities", "facility"), ("customers", "customer")):
        table = chosen[kind].table
        shares = {
            (own, theirs): (positions_of(column.distinct.texts, other.distinct.texts) >= 0).mean()
            + _TIE_BREAK * (own == columns[kind]["id"])
            + _TIE_BREAK * (theirs == columns["costs"].get(name))
            for own, other in enumerate(table.columns)
            if len(other.distinct.texts) == len(table) or own == columns[kind]["id"]
            for theirs, column in enumerate(costs.columns[:_ID_COLUMNS])
            if theirs not in (*ends.values(), columns["costs"].get("cost"))
        }
        if shares:
            best = max(shares, key=shares.__getitem__)
            if shares[best] > _MIN_ID_SHARE:
                columns[kind]["id"], ends[name] = best
    # A matrix has only one column of ids, and needs no names.
    if len(ends) == 2:
        columns["costs"] |= ends
    elif not {"facility", "customer"} <= columns["costs"].keys():
        columns["costs"] = {}


def _table_lines(kind: str, found: _Found, columns: dict[str, int]) -> Iterator[str]:
    """Yield the lines of `instance.yaml` for one table, with comments on what is left open."""
    (file, sheet), header = found.location, found.table.header
    yield from ("", f"{kind}:", f"  file: {_yaml(file.name)}")
    if sheet is not None:
        yield f"  sheet: {_yaml(sheet)}"
    named = [name for name in COLUMNS[kind] if name in columns and header[columns[name]]]
    if named:
        yield "  columns:"
        yield from (f"    {name}: {_yaml(header[columns[name]])}" for name in named)
    if kind == "facilities" and "fixed_cost" not in columns:
        yield from (
            "  # No column looks like an opening cost. Name one above, or give one for all:",
            "  # constants: {fixed_cost: NUMBER}",
        )
    spare = [title for at, title in enumerate(header) if title and at not in columns.values()]
    if columns and spare:
        yield f"  # ignore: {_yaml(spare)}"


def _yaml(value: object) -> str:
    """Return a value as YAML with text in quotes, so that a title stays text whatever it holds."""
    return json.dumps(escaped(value), ensure_ascii=False)
