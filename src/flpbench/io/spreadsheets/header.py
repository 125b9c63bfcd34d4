"""Finds a table's header among the captions and notes that may stand above it.

1. Each of the first rows gets three points for each wanted column name that it holds, and one for
   each wanted id after its first cell. Ids stand in the header of a cost matrix.
2. A row whose only filled cell is its first is a caption and gets no points, unless no row has
   more than one filled cell.
3. The header is the first row with the most points. If no row has any, it is the first row with
   the most filled cells.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from flpbench.io.spreadsheets.column import cell_text
from flpbench.io.spreadsheets.table import bare, fold

# The header is looked for among this many rows.
HEAD_ROWS = 50
# A column name must outweigh the two ids that each row of a long table has.
_NAME_POINTS = 3


class Row(NamedTuple):
    """A row's cells, and its number as the user's program shows it."""

    number: int
    cells: Sequence[Any]

    @property
    def is_filled(self) -> bool:
        """Return whether any cell of the row is not empty."""
        # A workbook may pad a row with thousands of None, and the set reduces them to one.
        return any(map(cell_text, self.cells[:1])) or any(map(cell_text, set(self.cells)))


class Wanted(NamedTuple):
    """The column names and ids by which the header is recognised."""

    names: set[str]
    ids: set[str]

    @classmethod
    def of(cls, names: Collection[str], ids: Collection[str] = ()) -> "Wanted":
        """Return the names and ids in the normalised forms that `score` compares."""
        return cls(
            {form(name) for name in names for form in (fold, bare)},
            {each.casefold() for each in ids},
        )

    def score(self, row: Sequence[Any]) -> int:
        """Return a row's points for the wanted column names and ids that it holds."""
        cells = [cell_text(cell) for cell in row]
        # Numbers are most of a wide table's cells, and are never names.
        num_names = len(self.names & {bare(cell) for cell in cells if cell[:1] not in "0123456789"})
        num_ids = len(self.ids & {cell.casefold() for cell in cells[1:]})
        # Where ids are wanted, a single name may be the caption of a matrix, so it does not count.
        return num_ids if self.ids and num_names == 1 else _NAME_POINTS * num_names + num_ids

    def header_position(self, rows: Sequence[Sequence[Any]]) -> int:
        """Return the position of the header among the rows, found as the module describes."""
        filled = [sum(bool(cell_text(cell)) for cell in row if cell is not None) for row in rows]
        # A row with only its first cell filled is a caption, whatever it says.
        scores = [
            self.score(row) if count > 1 or max(filled) == 1 or not cell_text(row[0]) else 0
            for row, count in zip(rows, filled, strict=True)
        ]
        return scores.index(max(scores)) if max(scores) > 0 else filled.index(max(filled))
