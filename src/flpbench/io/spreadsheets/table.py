"""Defines a table whose cells remember their file and row, and normalises column titles."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from flpbench.core.arrays import Bools, Ints
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters
from flpbench.io.spreadsheets.column import Column

MAX_CELLS = 50_000_000
MAX_COLUMNS = 50_000
# Titles are cut to this length before a unit is looked for, which bounds the time of the search.
_MAX_TITLE_LENGTH = 200
UNITS = (
    "km|mi|miles?|kg|t|tons?|tonnes?|units?|pallets?|eur|usd|gbp|chf|mins?|minutes|hours?|pct|deg"
)
# A title's unit stands at its end: in brackets, after `in`, `per` or a slash, or as a last word
# that is one of `UNITS` or a currency or percent sign.
_UNIT = re.compile(
    rf"\s*[(\[](.*)[)\]]$|(?:[\s_]+(?:in|per)[\s_]+|\s*/\s*)(.+)$|[\s_,]+({UNITS}|[$€£%])$",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(grand |sub-?)?(totale?s?|sum(me|a)?|gesamt|somme|average|mean|overall):?", re.IGNORECASE
)


class Dialect(Parameters):
    """The encoding, delimiter and decimal mark of a file. Each is detected if it is None."""

    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Table:
    """Columns under their titles.

    `place` names the file and the sheet in messages, and `row_numbers` are the rows' numbers as the
    user's program shows them. `decimal` is the decimal mark, if the user has stated one.
    """

    place: str
    header: list[str]
    columns: list[Column]
    row_numbers: Ints
    decimal: str | None = None
    # Files with semicolons come from places where 1.234 often means a thousand.
    point_is_doubtful: bool = False
    # A table that was stacked from several keeps their places, and each row's index into those.
    parts: tuple[list[str], Ints] | None = None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> int | None:
        """Return the position of the column with this name, or None if there is none.

        An exact match comes first, then a title that differs only in letter case and spacing, and
        then one that also has a unit. Raise `InputError` if the name could mean two columns.
        """
        exact = [index for index, title in enumerate(self.header) if title == name]
        loose = self._by_folded_title.get(fold(name)) or self._by_bare_title.get(fold(name), [])
        # A user who spells out one title exactly, such as `Demand`, has chosen among similar ones.
        is_settled = len(exact) == 1 and fold(name) != name
        found = exact if is_settled else loose
        if len(found) > 1:
            titles = " and ".join(repr(self.header[each]) for each in found[:2])
            raise InputError(f"{self.place}: more than one column is named {name!r}: {titles}")
        return next(iter(exact or loose), None)

    def require(self, name: str) -> int:
        """Return the position of the column with this name, or raise `InputError`."""
        if (column := self.find(name)) is None:
            raise unknown("column", name, filter(None, self.header), self.place)
        return column

    def text(self, column: int, required: bool = True) -> list[str]:
        """Return a column's cells as text, with any leading zeros.

        An empty cell is an error if the column is `required`, and otherwise an empty string.
        """
        if required:
            self.require_filled(column)
        texts, codes = self.columns[column].distinct
        return [texts[code] for code in codes.tolist()]

    def require_filled(self, column: int) -> None:
        """Raise `InputError` for the first empty cell of a column."""
        texts, codes = self.columns[column].distinct
        if "" in texts:
            raise self.fault(int((codes == texts.index("")).argmax()), column, "the cell is empty")

    def labelled_as_totals(self, column: int) -> Bools:
        """Return a mask of the rows that have a word such as Total or Average in this column."""
        texts, codes = self.columns[column].distinct
        return np.array([bool(_TOTAL.fullmatch(each)) for each in texts], dtype=bool)[codes]

    def only(self, kept: Bools) -> "Table":
        """Return a table of the rows that the mask `kept` marks."""
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        return replace(
            self,
            columns=[each.take(rows) for each in self.columns],
            row_numbers=self.row_numbers[rows],
            parts=self.parts and (self.parts[0], self.parts[1][rows]),
        )

    def place_of(self, row: int | np.integer) -> str:
        """Return the file and the row number of the row at this position, for a message."""
        place = self.place if self.parts is None else self.parts[0][self.parts[1][row]]
        return f"{place}, row {self.row_numbers[row]}"

    def fault(self, row: int, column: int, cause: str) -> InputError:
        """Return an error that names a cell's file, row and column, followed by `cause`."""
        return InputError(f"{self.place_of(row)}, column {self.header[column]!r}: {cause}")

    @cached_property
    def _by_folded_title(self) -> dict[str, list[int]]:
        return _positions([fold(title) for title in self.header])

    @cached_property
    def _by_bare_title(self) -> dict[str, list[int]]:
        return _positions([bare(title) for title in self.header])


def stacked(tables: Sequence[Table]) -> Table:
    """Return one table with the rows of several. Their columns must match, in any order."""
    first, *others = tables
    if not others:
        return first
    for other in others:
        different = set(map(fold, first.header)) ^ set(map(fold, other.header))
        if different:
            title = next(each for each in first.header + other.header if fold(each) in different)
            raise InputError(
                f"{first.place} and {other.place} are parts of one table, "
                f"but only one has the column {title!r}"
            )
    place = f"{first.place} and {len(others)} more"
    require_size(place, sum(map(len, tables)) * len(first.header))
    return Table(
        place,
        first.header,
        [
            Column.stacked([each.columns[each.require(title)] for each in tables])
            for title in first.header
        ],
        np.concatenate([each.row_numbers for each in tables]),
        first.decimal,
        any(each.point_is_doubtful for each in tables),
        (
            [each.place for each in tables],
            np.repeat(np.arange(len(tables)), list(map(len, tables))),
        ),
    )


def fold(name: str) -> str:
    """Return a title in lower case, without blanks, underscores and hyphens."""
    return re.sub(r"[\s_\-]+", "", unicodedata.normalize("NFKC", name)).casefold()


def bare(title: str) -> str:
    """Return a title as `fold` does, and without its unit."""
    return fold(_UNIT.sub("", title[:_MAX_TITLE_LENGTH]))


def unit_of(title: str) -> str:
    """Return a title's unit in lower case, such as `km` for `Distance (km)`, or an empty string."""
    match = _UNIT.search(title[:_MAX_TITLE_LENGTH])
    return "".join(match.groups("")).strip().casefold() if match else ""


def require_size(place: str, num_cells: int, num_columns: int = 0) -> None:
    """Raise `InputError` if a table has more cells or columns than the limits allow."""
    if num_cells > MAX_CELLS:
        raise InputError(f"{place}: more than the limit of {MAX_CELLS:,} cells")
    if num_columns > MAX_COLUMNS:
        raise InputError(f"{place}: more than the limit of {MAX_COLUMNS:,} columns")


def _positions(keys: list[str]) -> dict[str, list[int]]:
    """Return the positions at which each key occurs."""
    found: dict[str, list[int]] = {}
    for position, key in enumerate(keys):
        found.setdefault(key, []).append(position)
    return found
