"""Finds a table's header among titles and notes."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from flpbench.io.spreadsheets.column import cell_text
from flpbench.io.spreadsheets.table import bare, fold

# A header may stand below this many rows of titles and notes.
HEAD_ROWS = 50


class Row(NamedTuple):
    """A row's cells, and its number as the user's program shows it."""

    number: int
    cells: Sequence[Any]

    @property
    def is_filled(self) -> bool:
        # A workbook pads a row with thousands of None, which the set takes as one.
        return any(map(cell_text, self.cells[:1])) or any(map(cell_text, set(self.cells)))


class Wanted(NamedTuple):
    """The column names and ids by which the header is recognised."""

    names: set[str]
    ids: set[str]

    @classmethod
    def of(cls, names: Collection[str], ids: Collection[str] = ()) -> "Wanted":
        return cls(
            {form(name) for name in names for form in (fold, bare)},
            {each.casefold() for each in ids},
        )

    def score(self, row: Sequence[Any]) -> int:
        """A name outweighs the two ids that a long table has in each row."""
        cells = [cell_text(cell) for cell in row]
        # Numbers are most of a wide table's cells, and are never names.
        num_names = len(self.names & {bare(cell) for cell in cells if cell[:1] not in "0123456789"})
        num_ids = len(self.ids & {cell.casefold() for cell in cells[1:]})
        # One name alone may be the title of a matrix.
        return num_ids if self.ids and num_names == 1 else 3 * num_names + num_ids

    def header_position(self, rows: Sequence[Sequence[Any]]) -> int:
        """The first row with most of the names and ids, or else the first of the fullest."""
        filled = [sum(bool(cell_text(cell)) for cell in row if cell is not None) for row in rows]
        # A title is one cell, whatever it says.
        scores = [
            self.score(row) if count > 1 or max(filled) == 1 or not cell_text(row[0]) else 0
            for row, count in zip(rows, filled, strict=True)
        ]
        return scores.index(max(scores)) if max(scores) > 0 else filled.index(max(filled))
