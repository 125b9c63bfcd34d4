"""Guesses an `instance.yaml` for tables under other names, for the user to correct."""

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


class _Found(NamedTuple):
    """The start of a table, and where it is."""

    location: Location
    table: Table


def guess_description(folder: Path) -> str | None:
    """The text of the file, or None if the folder has no facilities and customers."""
    glances = [(each, each.glance()) for file in table_files(folder) for each in locations_in(file)]
    spare = [
        _Found(location, table) for location, table in glances if table and len(table.header) > 1
    ]
    chosen: dict[str, _Found] = {}
    for _, kind, position in sorted(
        (
            (-_likeness(kind, each), kind, position)
            for position, each in enumerate(spare)
            for kind in COLUMNS
            if _likeness(kind, each)
        )
    ):
        if kind not in chosen and spare[position].location not in [
            each.location for each in chosen.values()
        ]:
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
    """How much a table's name and titles speak for this kind."""
    name = fold(found.location.sheet or found.location.file.name.partition(".")[0])
    titles = [bare(title) for title in found.table.header]
    telling = {"facilities": ("fixed_cost", "capacity"), "customers": ("demand",)}.get(kind, ())
    by_titles = sum(any(map(SUGGESTS[each].search, titles)) for each in telling)
    if kind == "scenarios":
        return 9 if "probability" in titles else 0
    if kind == "costs":
        by_titles = (
            4
            if all({end, *COLUMNS[kind][end]} & set(titles) for end in ("facility", "customer"))
            else 0
        )
    # A name such as distances_sites_to_customers has the other tables' words too.
    by_name = (4 if kind == "costs" else 3) if TABLE_NAMES[kind].search(name) else 0
    return 9 if name == kind else by_name + by_titles


def _guess_columns(kind: str, table: Table) -> dict[str, int]:
    """Those that would be found anyway, and the first whose title suggests each of the others."""
    columns = Columns(kind, table, TableDescription())
    for name in (
        each
        for each in ("status", "capacity", "demand", "fixed_cost", "cost", "id")
        if each in COLUMNS[kind]
    ):
        for column in columns.spare_columns():
            if name == "status":
                fits = set(table.columns[column].distinct.texts) <= {
                    "0",
                    "1",
                    "",
                } or not is_numeric(table, column)
            else:
                fits = name not in _AMOUNTS or is_numeric(table, column)
            if name not in columns and fits and SUGGESTS[name].search(bare(table.header[column])):
                columns.located[name] = column
    if "id" in COLUMNS[kind] and "id" not in columns:
        columns.located["id"] = 0
    return columns.located


def _match_ids(chosen: dict[str, _Found], columns: dict[str, dict[str, int]]) -> None:
    """Take for ids the columns that the costs table has the same values in."""
    costs = chosen["costs"].table
    ends: dict[str, int] = {}
    for kind, name in (("facilities", "facility"), ("customers", "customer")):
        table = chosen[kind].table
        shares = {
            (own, theirs): (positions_of(column.distinct.texts, other.distinct.texts) >= 0).mean()
            + 0.01 * (own == columns[kind]["id"])
            + 0.01 * (theirs == columns["costs"].get(name))
            for own, other in enumerate(table.columns)
            if len(other.distinct.texts) == len(table) or own == columns[kind]["id"]
            for theirs, column in enumerate(costs.columns[:10])
            if theirs not in (*ends.values(), columns["costs"].get("cost"))
        }
        if shares and shares[best := max(shares, key=shares.__getitem__)] > 0.5:
            columns[kind]["id"], ends[name] = best
    # A matrix has only one column of ids, and needs no names.
    if len(ends) == 2:
        columns["costs"] |= ends
    elif not {"facility", "customer"} <= columns["costs"].keys():
        columns["costs"] = {}


def _table_lines(kind: str, found: _Found, columns: dict[str, int]) -> Iterator[str]:
    (file, sheet), header = found.location, found.table.header
    yield from ("", f"{kind}:", f"  file: {_yaml(file.name)}")
    if sheet is not None:
        yield f"  sheet: {_yaml(sheet)}"
    if named := [name for name in COLUMNS[kind] if name in columns and header[columns[name]]]:
        yield "  columns:"
        yield from (f"    {name}: {_yaml(header[columns[name]])}" for name in named)
    if kind == "facilities" and "fixed_cost" not in columns:
        yield from (
            "  # No column looks like an opening cost. Name one above, or give one for all:",
            "  # constants: {fixed_cost: NUMBER}",
        )
    if columns and (
        spare := [title for at, title in enumerate(header) if title and at not in columns.values()]
    ):
        yield f"  # ignore: {_yaml(spare)}"


def _yaml(value: object) -> str:
    """In quotes, so that a title stays text whatever it holds."""
    return json.dumps(escaped(value), ensure_ascii=False)
