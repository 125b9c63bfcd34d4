"""Reads a table of someone's published results, the user's or a shipped one."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

# Before Python 3.12, pydantic cannot read the standard library's `TypedDict`.
from typing_extensions import TypedDict

from flpbench.core.errors import InputError
from flpbench.core.paths import shipped

if TYPE_CHECKING:
    from flpbench.io.spreadsheets.table import Table

DOCUMENT = "published_tables"
FIGURES = ("best", "mean", "seconds")
# A column whose title starts so says which setting a row is for.
CONDITIONS = ("problem.", "uncertainty.")
_DASHES = dict.fromkeys(["-", "--", "–", "—", "−"], math.nan)
_SYNONYMS = {
    "best": ("best cost", "min", "min cost"),
    "mean": ("mean cost", "avg", "avg cost", "average", "average cost"),
    "seconds": ("time", "cpu", "cpu time", "runtime"),
}
_SECONDS = ("", "s", "sec", "secs", "seconds")


class PublishedRow(TypedDict):
    """The figures for one instance. `number` is the row's, as the user's program shows it."""

    number: int
    instance: str
    level: float
    best: float | None
    mean: float | None
    seconds: float | None
    conditions: dict[str, str]
    # The numbers in the table's other columns, which only the papers' pages use.
    further: dict[str, float | None]


class PublishedTable(TypedDict):
    """A rival's rows, with what is needed to tell which cases they are for."""

    label: str
    file: str
    cite: str | None
    time_factor: float
    rows: list[PublishedRow]
    # For each problem that the table is for, the default of each key among the rows' conditions.
    defaults: dict[str, dict[str, str]]
    # In a shipped table, a key that a row does not name must be at its default.
    names_all_settings: bool


def read_rows(
    path: Path, sheet: str | None = None, decimal: Literal[".", ","] | None = None
) -> tuple[list[PublishedRow], list[str]]:
    """Return the rows of a table, and the titles of the columns that have no meaning here."""
    from flpbench.io.spreadsheets.numbers import is_numeric, read_numbers
    from flpbench.io.spreadsheets.read import read_table
    from flpbench.io.spreadsheets.table import Dialect

    table = read_table(path, ["instance", *FIGURES], Dialect(decimal=decimal), sheet)
    table = table.only(~table.labelled_as_totals(table.require("instance")))
    if len(table) == 0:
        raise InputError(f"{table.place}: the table has no row for an instance")
    names = table.text(table.require("instance"))
    found = {name: _find(table, [name, *_SYNONYMS.get(name, ())]) for name in (*FIGURES, "level")}
    columns = {name: at for name, at in found.items() if at is not None}
    _require_costs_and_seconds(table, columns)
    conditions = {
        title: table.text(at, required=False)
        for at, title in enumerate(table.header)
        if title.startswith(CONDITIONS)
    }
    known = {table.require("instance"), *columns.values(), *map(table.header.index, conditions)}
    others = {title: at for at, title in enumerate(table.header) if title and at not in known}
    figures = _numbers(table, columns)
    further: dict[str, list[float | None]] = {}
    if path.parent == shipped("published"):
        numeric = {title: at for title, at in others.items() if is_numeric(table, at)}
        further = {title: read_numbers(table, [at])[:, 0].tolist() for title, at in numeric.items()}
    rows = []
    for row, name in enumerate(names):
        own = {key: values[row] for key, values in figures.items()}
        _require_possible(table, row, columns, own)
        rows.append(
            PublishedRow(
                number=int(table.row_numbers[row]),
                instance=name,
                level=own.get("level") or 0.0,
                best=own.get("best"),
                mean=own.get("mean"),
                seconds=own.get("seconds"),
                conditions={key: cells[row] for key, cells in conditions.items() if cells[row]},
                further={title: values[row] for title, values in further.items()},
            )
        )
    return rows, [title for title in others if title not in further]


@cache
def shipped_index() -> dict[str, dict[str, str]]:
    """Return the label, citation, problem and implementing solver of each shipped rival."""
    import yaml

    return dict(yaml.safe_load((shipped("published") / "index.yaml").read_text(encoding="utf-8")))


@cache
def shipped_rows(name: str) -> list[PublishedRow]:
    """Return the rows of the shipped table of this name."""
    return read_rows(shipped("published") / f"{name}.csv")[0]


def shipped_table(name: str) -> PublishedTable:
    """Return the shipped rival of this name."""
    facts = shipped_index()[name]
    return PublishedTable(
        label=facts["label"],
        file=name,
        cite=facts["cite"],
        time_factor=1.0,
        rows=shipped_rows(name),
        defaults={facts["problem"]: {}},
        names_all_settings=True,
    )


def _find(table: "Table", titles: Sequence[str]) -> int | None:
    """Return the position of the column with the first of these titles that the table has."""
    return next((at for title in titles if (at := table.find(title)) is not None), None)


def _numbers(table: "Table", columns: Mapping[str, int]) -> dict[str, list[float | None]]:
    """Return the numbers of these columns, with None for an empty cell or a dash."""
    from flpbench.io.spreadsheets.numbers import MISSING, read_numbers

    if not columns:
        return {}
    try:
        values = read_numbers(table, list(columns.values()), True, MISSING | _DASHES)
    except InputError as error:
        elsewhere = "in instance.yaml, or with --decimal"
        raise InputError(str(error).replace(elsewhere, "beside `file`")) from None
    return {
        name: [None if math.isnan(each) else each for each in column]
        for name, column in zip(columns, values.T.tolist(), strict=True)
    }


def _require_costs_and_seconds(table: "Table", columns: Mapping[str, int]) -> None:
    """Refuse a column whose title or cells show that it holds gaps, or times in another unit."""
    from flpbench.io.spreadsheets.table import unit_of

    for name, at in columns.items():
        title = table.header[at]
        if name == "seconds" and unit_of(title) not in _SECONDS:
            raise InputError(
                f"{table.place}, column {title!r}: times must be in seconds; call the column "
                "`seconds`, and put the unit into time_factor"
            )
        if name in ("best", "mean") and unit_of(title) in ("%", "pct", "gap", "gap %", "percent"):
            raise InputError(f"{table.place}, column {title!r}: expected costs, and not gaps")
        if name == "seconds":
            for row, text in enumerate(table.text(at, required=False)):
                if text.lower().endswith(("min", "mins", "minutes", "hour", "hours")):
                    raise table.fault(row, at, f"expected seconds, found {text!r}")


def _require_possible(
    table: "Table", row: int, columns: Mapping[str, int], figures: Mapping[str, Any]
) -> None:
    """Refuse a row whose figures cannot be true."""
    for name in ("seconds", "level"):
        if (figures.get(name) or 0.0) < 0:
            raise table.fault(row, columns[name], "the number is negative")
    best, mean = figures.get("best"), figures.get("mean")
    # A mean may be printed with fewer digits than the best cost.
    if best is not None and mean is not None and mean < best - min(0.5, 1e-3 * abs(best)):
        raise table.fault(row, columns["mean"], f"the mean cost is below the best, {best:.10g}")
