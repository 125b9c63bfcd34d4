"""Reads numbers with either decimal mark and any thousands separator, and never guesses."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.core.tables.table import Table, as_objects, cell_text

_GAPS = " '’\u00a0\u202f\u2009"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    groups = f"[{_OTHER[mark]}{_GAPS}]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"


def read_numbers(table: Table, columns: Sequence[int], allow_empty: bool = False) -> Floats:
    """A rows × columns array, with NaN for empty cells.

    The columns share a decimal mark, so `1.5` in one settles `1.234` in another.
    """
    values = np.full((len(table), len(columns)), np.nan)
    written = [
        position for position, column in enumerate(columns) if table.columns[column].dtype == object
    ]
    for position in set(range(len(columns))) - set(written):
        values[:, position] = table.columns[columns[position]]
    if written:
        values[:, written] = _parse(table, [columns[position] for position in written])
    for broken, cause in (
        (np.isinf(values), "the number is not finite"),
        (np.isnan(values) & (not allow_empty), "the cell is empty or NaN"),
    ):
        if broken.any():
            row, position = np.argwhere(broken)[0]
            raise table.fault(row, columns[position], cause)
    return values


def is_numeric(table: Table, column: int) -> bool:
    """Whether every filled cell of a column is spelt as a number."""
    cells = pd.Series(table.text(column, required=False), dtype="str")
    return bool(
        (
            cells.str.fullmatch(_pattern(".")) | cells.str.fullmatch(_pattern(",")) | (cells == "")
        ).all()
    )


def _parse(table: Table, columns: list[int]) -> Floats:
    """Cells as numbers, whether a workbook typed them or a text spells them."""
    cells = np.column_stack([table.columns[column] for column in columns]).ravel()
    # Cells that a workbook types as numbers have no spelling to interpret.
    typed = np.array([type(cell) in (int, float, Decimal) for cell in cells], dtype=bool)
    spelt = as_objects(
        ["" if is_typed else cell_text(cell) for cell, is_typed in zip(cells, typed, strict=True)]
    )
    texts = pd.Series(spelt, dtype="str").str.replace("−", "-")
    empty = (texts == "").to_numpy()
    fits = {mark: texts.str.fullmatch(_pattern(mark)).to_numpy() | empty for mark in _OTHER}

    def fault(broken: Any, cause: str) -> InputError:
        row, position = divmod(int(broken.argmax()), len(columns))
        return table.fault(
            row, columns[position], cause.replace("VALUE", repr(spelt[broken.argmax()][:40]))
        )

    if (neither := ~fits["."] & ~fits[","]).any():
        raise fault(neither, "expected a number, found VALUE")
    first_misfit = {mark: len(fit) if fit.all() else fit.argmin() for mark, fit in fits.items()}
    mark = table.decimal or max(_OTHER, key=first_misfit.__getitem__)
    if not fits[mark].all():
        raise fault(
            ~fits[mark], f"VALUE does not fit the decimal mark {mark!r} of the other numbers"
        )
    if table.decimal is None and fits[_OTHER[mark]].all():
        doubtful = texts.str.contains("[.,]" if table.point_is_doubtful else ",").to_numpy()
        if doubtful.any():
            raise fault(
                doubtful,
                "VALUE could have decimals or thousands, and no other number tells; "
                "set decimal to '.' or ',' (in instance.yaml, or with --decimal)",
            )
    plain = texts.str.replace(f"[{_OTHER[mark]}{_GAPS}]", "", regex=True).str.replace(",", ".")
    values = plain.mask(empty, "nan").to_numpy(dtype=object).astype(float)
    values[typed] = cells[typed]
    return np.asarray(values.reshape(-1, len(columns)), dtype=float)
