"""A table whose cells remember their file and row."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from flpbench.core.arrays import Ints
from flpbench.core.errors import InputError, unknown
from flpbench.core.params import Parameters

MAX_CELLS = 50_000_000


class Dialect(Parameters):
    """Settles what a file leaves open."""

    encoding: str | None = None
    delimiter: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Table:
    """A column is numeric, or holds objects: text, numbers typed as such, and None for empty."""

    place: str
    header: list[str]
    columns: list[NDArray[Any]]
    row_numbers: Ints
    decimal: str | None = None
    # Files with semicolons come from places where 1.234 often means a thousand.
    point_is_doubtful: bool = False

    def __len__(self) -> int:
        return len(self.row_numbers)

    def find(self, name: str) -> int | None:
        """The column of this name, in any letter case and spacing. An exact match wins."""
        exact = [index for index, title in enumerate(self.header) if title == name]
        loose = [index for index, title in enumerate(self.header) if fold(title) == fold(name)]
        if len(loose if len(exact) != 1 or fold(name) == name else exact) > 1:
            raise InputError(f"{self.place}: more than one column is named {name!r}")
        return next(iter(exact or loose), None)

    def require(self, name: str) -> int:
        if (column := self.find(name)) is None:
            raise unknown("column", name, filter(None, self.header), self.place)
        return column

    def text(self, column: int, required: bool = True) -> list[str]:
        """Cells as text, with their leading zeros. Empty ones are ""."""
        cells = [cell_text(cell) for cell in self.columns[column].tolist()]
        if required and "" in cells:
            raise self.fault(cells.index(""), column, "the cell is empty")
        return cells

    def fault(self, row: int, column: int, cause: str) -> InputError:
        return InputError(
            f"{self.place}, row {self.row_numbers[row]}, column {self.header[column]!r}: {cause}"
        )


def fold(name: str) -> str:
    return re.sub(r"[\s_\-]+", "", unicodedata.normalize("NFKC", name)).casefold()


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else unicodedata.normalize("NFC", cell).strip()
    if cell is None or cell != cell:
        return ""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def require_size(place: str, num_cells: int) -> None:
    if num_cells > MAX_CELLS:
        raise InputError(f"{place}: more than the limit of {MAX_CELLS:,} cells")


def as_objects(cells: Sequence[Any]) -> NDArray[Any]:
    return np.fromiter(cells, dtype=object, count=len(cells))
