"""Holds the cells of one column, however the file stored them."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flpbench.core.arrays import Floats, Ints

# Zero-width characters and direction marks come with pasted text, and would make equal ids differ.
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


class Distinct(NamedTuple):
    """A column's distinct `texts` in order of appearance, and each row's index into them."""

    texts: list[str]
    codes: Ints


@dataclass(frozen=True)
class Column:
    """The cells of one column.

    `cells` is an Arrow array of strings, a NumPy array of numbers, or a NumPy array of objects that
    mixes text, numbers and None.
    """

    cells: Any

    @classmethod
    def of(cls, cells: Sequence[Any]) -> "Column":
        """Return a column of arbitrary Python objects."""
        return cls(np.fromiter(cells, dtype=object, count=len(cells)))

    @classmethod
    def stacked(cls, parts: Sequence["Column"]) -> "Column":
        """Return the parts joined end to end, keeping their storage type if they share one."""
        if all(isinstance(each.cells, pa.Array) for each in parts):
            return cls(pa.concat_arrays([each.cells.cast(pa.large_string()) for each in parts]))
        if all(each.is_typed for each in parts) and len({each.cells.dtype for each in parts}) == 1:
            return cls(np.concatenate([each.cells for each in parts]))
        return cls.of([cell for each in parts for cell in each.cells.tolist()])

    @property
    def is_typed(self) -> bool:
        """Return whether the cells are stored as numbers, so that there is no text to parse."""
        return isinstance(self.cells, np.ndarray) and self.cells.dtype != object

    @cached_property
    def distinct(self) -> Distinct:
        """Return the column's distinct texts, and the index of each row's text among them."""
        if isinstance(self.cells, pa.Array):
            encoded = self.cells.dictionary_encode(null_encoding="encode")
            values, codes = encoded.dictionary, encoded.indices.to_numpy()
        elif self.is_typed:
            codes, values = pd.factorize(self.cells, use_na_sentinel=False)
        else:
            values, codes = self.cells, np.arange(len(self.cells))
        texts: dict[str, int] = {}
        merged = [texts.setdefault(cell_text(each), len(texts)) for each in values.tolist()]
        return Distinct(list(texts), np.array(merged, dtype=np.int64)[codes])

    def typed_and_spelt(self) -> tuple[Floats, Any]:
        """Split the cells into those stored as numbers and those written as text.

        Return two arrays with an entry for each row: the numbers, with NaN where a cell is not
        stored as one, and the texts, with an empty string where it is.
        """
        if isinstance(self.cells, pa.Array):
            spelt = pc.utf8_trim_whitespace(self.cells.fill_null(""))
            return np.full(len(spelt), np.nan), spelt.cast(pa.large_string())
        if self.is_typed:
            return self.cells.astype(float), pa.repeat(
                pa.scalar("", pa.large_string()), len(self.cells)
            )
        is_number = np.array([_is_number(cell) for cell in self.cells], dtype=bool)
        texts = [cell_text(cell) for cell in np.where(is_number, None, self.cells)]
        return np.where(is_number, self.cells, np.nan).astype(float), pa.array(
            texts, pa.large_string()
        )

    def take(self, rows: Ints) -> "Column":
        """Return a column of the cells at these positions."""
        return Column(self.cells.take(rows))


def cell_text(cell: Any) -> str:
    """Return a cell's text as the user sees it, without blanks around it.

    An empty cell or NaN gives an empty string, and the float 7.0 gives `7`.
    """
    if isinstance(cell, str):
        if not cell.isascii():
            cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        return str(cell.strip())
    if cell is None or cell != cell:
        return ""
    return repr(float(cell)).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float | Decimal | np.number) and not isinstance(cell, bool)
