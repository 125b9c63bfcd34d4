"""A table whose cells remember their file and row."""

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

MAX_CELLS, MAX_COLUMNS = 50_000_000, 50_000
UNITS = (
    "km|mi|miles?|kg|t|tons?|tonnes?|units?|pallets?|eur|usd|gbp|chf|mins?|minutes|hours?|pct|deg"
)
# In brackets, after `in`, `per` or a slash, or one of the usual ones as a last word.
_UNIT = re.compile(
    rf"\s*[(\[](.*)[)\]]$|(?:[\s_]+(?:in|per)[\s_]+|\s*/\s*)(.+)$|[\s_,]+({UNITS}|[$€£%])$",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"(grand |sub-?)?(totale?s?|sum(me|a)?|gesamt|somme|average|mean|overall):?", re.IGNORECASE
)


class Dialect(Parameters):
    """Settles what a file leaves open."""

    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Table:
    """Columns under their titles. `place` is the file, and the sheet, for messages."""

    place: str
    header: list[str]
    columns: list[Column]
    row_numbers: Ints
    decimal: str | None = None
    # Files with semicolons come from places where 1.234 often means a thousand.
    point_is_doubtful: bool = False
    # For a table that was stacked from several: their places, and which of them each row is from.
    parts: tuple[list[str], Ints] | None = None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> int | None:
        """The column of this name, in any letter case and spacing, and with any unit.

        An exact match wins, and one without a unit comes next.
        """
        exact = [index for index, title in enumerate(self.header) if title == name]
        loose = self._by_folded_title.get(fold(name)) or self._by_bare_title.get(fold(name), [])
        if len(found := loose if len(exact) != 1 or fold(name) == name else exact) > 1:
            titles = " and ".join(repr(self.header[each]) for each in found[:2])
            raise InputError(f"{self.place}: more than one column is named {name!r}: {titles}")
        return next(iter(exact or loose), None)

    def require(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise unknown("column", name, filter(None, self.header), self.place)
        return column

    def text(self, column: int, required: bool = True) -> list[str]:
        """Cells as text, with their leading zeros. Empty ones are ""."""
        if required:
            self.require_filled(column)
        texts, codes = self.columns[column].distinct
        return [texts[code] for code in codes.tolist()]

    def require_filled(self, column: int) -> None:
        texts, codes = self.columns[column].distinct
        if "" in texts:
            raise self.fault(int((codes == texts.index("")).argmax()), column, "the cell is empty")

    def labelled_as_totals(self, column: int) -> Bools:
        """The rows that have a word such as Total or Average in this column."""
        texts, codes = self.columns[column].distinct
        return np.array([bool(_TOTAL.fullmatch(each)) for each in texts], dtype=bool)[codes]

    def only(self, kept: Bools) -> "Table":
        """Without the other rows."""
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
        place = self.place if self.parts is None else self.parts[0][self.parts[1][row]]
        return f"{place}, row {self.row_numbers[row]}"

    def fault(self, row: int, column: int, cause: str) -> InputError:
        return InputError(f"{self.place_of(row)}, column {self.header[column]!r}: {cause}")

    @cached_property
    def _by_folded_title(self) -> dict[str, list[int]]:
        return _positions([fold(title) for title in self.header])

    @cached_property
    def _by_bare_title(self) -> dict[str, list[int]]:
        return _positions([bare(title) for title in self.header])


def stacked(tables: Sequence[Table]) -> Table:
    """One table from parts with the same columns, in any order."""
    first, *others = tables
    if not others:
        return first
    for other in others:
        if different := set(map(fold, first.header)) ^ set(map(fold, other.header)):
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
    """A title without its letter case and spacing."""
    return re.sub(r"[\s_\-]+", "", unicodedata.normalize("NFKC", name)).casefold()


def bare(title: str) -> str:
    """As `fold`, and without a unit."""
    return fold(_UNIT.sub("", title[:200]))


def unit_of(title: str) -> str:
    """Such as `km` in `Distance (km)`, in lower case; or ""."""
    match = _UNIT.search(title[:200])
    return "".join(match.groups("")).strip().casefold() if match else ""


def require_size(place: str, num_cells: int, num_columns: int = 0) -> None:
    if num_cells > MAX_CELLS:
        raise InputError(f"{place}: more than the limit of {MAX_CELLS:,} cells")
    if num_columns > MAX_COLUMNS:
        raise InputError(f"{place}: more than the limit of {MAX_COLUMNS:,} columns")


def _positions(keys: list[str]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for position, key in enumerate(keys):
        found.setdefault(key, []).append(position)
    return found
