"""A user's table, read under our column names."""

import logging
import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from flpbench.core.arrays import LARGEST_VALUE, Floats, Ints
from flpbench.core.errors import InputError, unknown
from flpbench.core.tables.numbers import is_numeric, read_numbers
from flpbench.core.tables.table import Table, fold
from flpbench.instances.tables.description import COLUMNS, TableDescription

log = logging.getLogger(__name__)

SYNONYMS = {"lat": ("latitude",), "lon": ("longitude", "long", "lng")}
_NUMERIC = ("fixed_cost", "capacity", "demand", "cost", "probability", "x", "y", "lat", "lon")


def header_names(kind: str, described: TableDescription) -> list[str]:
    return [str(described.columns.get(name, name)) for name in COLUMNS[kind]]


_TOTAL = re.compile(r"(grand )?(totale?s?|sum(me|a)?|gesamt|somme):?", re.IGNORECASE)


class Columns:
    """Finds our columns in a table, by their names or by `instance.yaml`, and reads them."""

    def __init__(self, kind: str, table: Table, described: TableDescription) -> None:
        self.kind, self.table, self.described = kind, table, described
        self._positions: dict[str, int] = {}
        for name in COLUMNS[kind]:
            if name in described.columns:
                self._positions[name] = table.require(str(described.columns[name]))
            elif name not in described.constants:
                found = [
                    column
                    for each in (name, *SYNONYMS.get(name, ()))
                    if (column := table.find(each)) is not None
                ]
                self._positions |= {name: found[0]} if found else {}

    def __contains__(self, name: str) -> bool:
        return name in self._positions or name in self.described.constants

    def __len__(self) -> int:
        return len(self.table)

    def text(self, name: str, required: bool = True) -> list[str]:
        return self.table.text(self._position(name), required)

    def numbers(self, name: str) -> Floats:
        if name in self.described.constants:
            return np.full(len(self), self.described.constants[name])
        return self._read(name)

    def amounts(self, name: str, default: float | None = None) -> Floats:
        if default is not None and name not in self:
            self.warn_of_lookalike(name)
            return np.full(len(self), default)
        values = self.numbers(name)
        self.refuse(
            (values < 0) | (values > LARGEST_VALUE),
            name,
            f"it must lie between 0 and {LARGEST_VALUE:g}",
        )
        return values

    def warn_of_lookalike(self, name: str) -> None:
        """An optional column that is misspelt would otherwise be left out without a word."""
        for title in self.table.header:
            if name in fold(title) or get_close_matches(name, [fold(title)], cutoff=0.8):
                log.warning(
                    "%s: the column %r is not used. If it is the %s, "
                    "rename it or map it in instance.yaml.",
                    self.table.place,
                    title,
                    name,
                )

    def positions(self, name: str, ids: Sequence[str], kind: str) -> Ints:
        """Where each cell stands in `ids`."""
        cells = self.text(name)
        found: Ints = pd.Index(ids).get_indexer(cells)
        if (found < 0).any():
            row = int(found.argmin())
            raise self.fault(row, name, str(unknown(kind, cells[row], ids[:5000])))
        return found

    def refuse(self, broken: np.ndarray, name: str, cause: str) -> None:
        if broken.any():
            row = int(broken.argmax())
            found = (
                f"; found {self.text(name, required=False)[row]!r}"
                if name in self._positions
                else ""
            )
            raise self.fault(row, name, cause + found)

    def refuse_totals(self, name: str) -> None:
        """A spreadsheet's row of totals would pass for one more facility or customer."""
        labelled = np.array([bool(_TOTAL.fullmatch(each)) for each in self.text("id")])
        if name in self and labelled.any() and len(labelled) > 2:
            values = self.amounts(name)
            sums_up = np.isclose(values, values[~labelled].sum(), rtol=1e-3) & (values > 0)
            self.refuse(labelled & sums_up, "id", "the row holds totals; remove it")

    def refuse_repeats(self, keys: Sequence[object] | Ints, name: str, what: str) -> None:
        if (repeated := pd.Index(keys).duplicated()).any():
            row = int(repeated.argmax())
            first = self.table.row_numbers[list(keys).index(keys[row])]
            raise self.fault(
                row, name, f"{what} {self.text(name)[row]!r} is already in row {first}"
            )

    def fault(self, row: int, name: str, cause: str) -> InputError:
        if name not in self._positions:
            return InputError(f"{self.table.place}: {name}: {cause}")
        return self.table.fault(row, self._positions[name], cause)

    def _position(self, name: str) -> int:
        if name not in self._positions:
            titles = ", ".join(map(repr, filter(None, self.table.header[:12])))
            remedy = (
                "name it, or give a constant," if name in ("fixed_cost", "capacity") else "name it"
            )
            raise InputError(
                f"{self.table.place}: no column {name!r} among {titles}; {remedy} in instance.yaml"
            )
        return self._positions[name]

    def _read(self, name: str) -> Floats:
        """With the other numeric columns, whose decimal mark it shares. Their faults wait."""
        others = [each for key, each in self._positions.items() if key in _NUMERIC and key != name]
        try:
            return read_numbers(self.table, [self._position(name)])[:, 0]
        except InputError:
            numeric = [each for each in others if is_numeric(self.table, each)]
            return read_numbers(self.table, [self._position(name), *numeric])[:, 0]
