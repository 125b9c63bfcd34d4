"""Reads numbers with either decimal mark and any thousands separator.

Cells that the file stores as numbers are taken as they are. Text is read in these steps:

1. Words such as `n/a` get the values that the caller gives them.
2. A currency or a unit is removed. It must be the same throughout a column.
3. Each text is matched against the pattern of a number with a decimal point, and against that of
   a number with a decimal comma. A text that fits neither is an error.
4. The decimal mark is the one that the user states, or else the one that fits the longest run of
   cells from the start, and the point in a tie. A cell that does not fit that mark is an error.
5. If no mark is stated and both fit every cell, a text such as `1,234` is ambiguous, and is an
   error too. `1.234` is ambiguous only in a file that is delimited by semicolons.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flpbench.core.arrays import Bools, Floats
from flpbench.core.errors import InputError
from flpbench.io.spreadsheets.table import UNITS, Table

# Spaces and apostrophes may separate thousands, whichever the decimal mark is.
_SPACERS = " '’\u00a0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}
# An error quotes this many characters of a cell.
_MAX_QUOTED_LENGTH = 40


def _pattern(mark: str) -> str:
    """Return the regular expression of a number with this decimal mark."""
    groups = f"[{_OTHER_MARK[mark]}{_SPACERS}]"
    integer = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}})+)"
    return rf"[+-]?(?:{integer}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"


_EITHER = re.compile(f"{_pattern('.')}|{_pattern(',')}")
_UNIT = re.compile(
    f"(?i)^(?:[$€£¥₹]|usd|eur|gbp|chf)[{_SPACERS}]*|[{_SPACERS}]*(?:[$€£¥₹°]|{UNITS})$"
)
MISSING = dict.fromkeys(["na", "n/a", "n.a.", "nan", "#n/a", "<na>", "null", "none"], math.nan)
INFINITE = dict.fromkeys(["inf", "+inf", "infinity", "infinite", "∞"], math.inf)
# Such a function takes a mask of cells and a cause, and returns the error for the first marked
# cell. VALUE in the cause stands for that cell's text.
Fault = Callable[[Bools, str], InputError]


def read_numbers(
    table: Table,
    columns: Sequence[int],
    allow_empty: bool = False,
    words: Mapping[str, float] | None = None,
) -> Floats:
    """Return the numbers in some columns of a table, as a rows × columns array.

    An empty cell is an error, or NaN with `allow_empty`. The columns share a decimal mark, so `1.5`
    in one settles how `1.234` is read in another. `words` maps lower-case texts such as `n/a` to
    their values. A number may be infinite only if `words` has the key `inf`.
    """
    words = words or {}
    typed, spelt = zip(*(table.columns[each].typed_and_spelt() for each in columns), strict=True)
    values, texts = np.concatenate(typed), pa.concat_arrays(spelt)

    def fault(broken: Bools, cause: str) -> InputError:
        """Return the error for the first marked cell in reading order, row by row."""
        row, position = np.argwhere(broken.reshape(len(columns), -1).T)[0]
        text = texts[position * len(table) + row].as_py()[:_MAX_QUOTED_LENGTH]
        return table.fault(row, columns[position], cause.replace("VALUE", repr(text)))

    if (plain := _plain_numbers(table, texts)) is not None:
        return plain.reshape(len(columns), -1).T
    is_spelt = _flags(pc.not_equal(texts, ""))
    if words and is_spelt.any():
        which = pc.index_in(pc.utf8_lower(texts), pa.array(list(words), texts.type))
        is_word = _flags(which.is_valid())
        values[is_word] = np.array(list(words.values()))[which.drop_null().to_numpy()]
        is_spelt &= ~is_word
    if is_spelt.any():
        numbers = texts if is_spelt.all() else pc.if_else(is_spelt, texts, "0")
        values[is_spelt] = _parse(table, numbers, len(columns), fault)[is_spelt]
    infinite = np.isinf(values) & ("inf" not in words)
    if infinite.any():
        raise fault(infinite, "the number is not finite")
    if not allow_empty and (empty := np.isnan(values)).any():
        raise fault(empty, "the cell is empty or NaN")
    return values.reshape(len(columns), -1).T


def is_numeric(table: Table, column: int) -> bool:
    """Return whether a column has numbers, and otherwise only empty cells and words such as NA."""
    texts = [each for each in table.columns[column].distinct.texts if each]
    numbers = [_UNIT.sub("", each) for each in texts if each.lower() not in MISSING]
    return bool(numbers) and all(_EITHER.fullmatch(each) for each in numbers)


def _plain_numbers(table: Table, texts: Any) -> Floats | None:
    """Return the texts as numbers by Arrow's fast conversion, or None if that does not apply.

    It applies if a point is sure to be the decimal mark, and every text is a finite number without
    separators or units.
    """
    if table.decimal != "," and not table.point_is_doubtful:
        with suppress(pa.ArrowInvalid):
            if np.isfinite(values := texts.cast(pa.float64()).to_numpy()).all():
                return np.asarray(values)
    return None


def _parse(table: Table, texts: Any, num_columns: int, fault: Fault) -> Floats:
    """Return the numbers that the texts spell, by steps 2 to 5 of the module's method.

    `texts` holds the cells of `num_columns` columns, one column after the other.
    """
    if (plain := _plain_numbers(table, texts)) is not None:
        return plain
    texts = _without_units(pc.replace_substring(texts, "−", "-"), num_columns, fault)
    fits = {
        mark: _flags(pc.match_substring_regex(texts, f"^{_pattern(mark)}$")) for mark in _OTHER_MARK
    }
    neither = ~fits["."] & ~fits[","]
    if neither.any():
        raise fault(neither, "expected a number, found VALUE")
    first_misfit = {mark: len(fit) if fit.all() else fit.argmin() for mark, fit in fits.items()}
    mark = table.decimal or max(_OTHER_MARK, key=first_misfit.__getitem__)
    if not fits[mark].all():
        raise fault(
            ~fits[mark], f"VALUE does not fit the decimal mark {mark!r} of the other numbers"
        )
    if table.decimal is None and fits[_OTHER_MARK[mark]].all():
        doubtful = _flags(
            pc.match_substring_regex(texts, "[.,]" if table.point_is_doubtful else ",")
        )
        if doubtful.any():
            raise fault(
                doubtful,
                "VALUE could have decimals or thousands, and no other number tells; "
                "set decimal to '.' or ',' (in instance.yaml, or with --decimal)",
            )
    plain = pc.replace_substring_regex(texts, f"[{_OTHER_MARK[mark]}{_SPACERS}]|^[+]", "")
    return np.asarray(pc.replace_substring(plain, ",", ".").cast(pa.float64()).to_numpy())


def _without_units(texts: Any, num_columns: int, fault: Fault) -> Any:
    """Return the texts without currencies and units. Refuse a column that mixes them."""
    if not pc.any(pc.match_substring_regex(texts, _UNIT.pattern)).as_py():
        return texts
    units = pc.utf8_lower(pc.replace_substring_regex(texts, r"[-+0-9.,\s\x{a0}\x{202f}]", ""))
    units = pc.if_else(pc.match_substring_regex(texts, _UNIT.pattern), units, "")
    by_column = units.to_numpy(zero_copy_only=False).reshape(num_columns, -1)
    first = np.take_along_axis(by_column, (by_column != "").argmax(axis=1)[:, None], axis=1)
    other = (by_column != first) & (by_column != "")
    if other.any():
        raise fault(other.ravel(), "VALUE has another unit than the cells above it")
    return pc.replace_substring_regex(texts, _UNIT.pattern, "")


def _flags(array: Any) -> Bools:
    """Convert an Arrow array of truth values to a NumPy mask."""
    return np.asarray(array.to_numpy(zero_copy_only=False))
