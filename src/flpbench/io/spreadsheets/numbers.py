"""Reads numbers with either decimal mark and any thousands separator, and never guesses."""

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

_GAPS = " '’\u00a0\u202f\u2009"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    groups = f"[{_OTHER[mark]}{_GAPS}]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{groups}[0-9]{{3}})+)"
    return rf"[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"


_EITHER = re.compile(f"{_pattern('.')}|{_pattern(',')}")
_UNIT = re.compile(f"(?i)^(?:[$€£¥₹]|usd|eur|gbp|chf)[{_GAPS}]*|[{_GAPS}]*(?:[$€£¥₹°]|{UNITS})$")
MISSING = dict.fromkeys(["na", "n/a", "n.a.", "nan", "#n/a", "<na>", "null", "none"], math.nan)
INFINITE = dict.fromkeys(["inf", "+inf", "infinity", "infinite", "∞"], math.inf)
# Makes the error for the first of the marked cells. VALUE in the cause stands for its text.
Fault = Callable[[Bools, str], InputError]


def read_numbers(
    table: Table,
    columns: Sequence[int],
    allow_empty: bool = False,
    words: Mapping[str, float] | None = None,
) -> Floats:
    """A rows × columns array, with NaN for empty cells.

    The columns share a decimal mark, so `1.5` in one settles `1.234` in another. `words` gives the
    values of cells such as `n/a`, in lower case. Only if it has `inf` may a number be infinite.
    """
    words = words or {}
    typed, spelt = zip(*(table.columns[each].typed_and_spelt() for each in columns), strict=True)
    values, texts = np.concatenate(typed), pa.concat_arrays(spelt)

    def fault(broken: Bools, cause: str) -> InputError:
        row, position = np.argwhere(broken.reshape(len(columns), -1).T)[0]
        text = texts[position * len(table) + row].as_py()[:40]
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
    if (infinite := np.isinf(values) & ("inf" not in words)).any():
        raise fault(infinite, "the number is not finite")
    if not allow_empty and (empty := np.isnan(values)).any():
        raise fault(empty, "the cell is empty or NaN")
    return values.reshape(len(columns), -1).T


def is_numeric(table: Table, column: int) -> bool:
    """Whether a column has numbers, and nothing else but empty cells and words such as NA."""
    texts = [each for each in table.columns[column].distinct.texts if each]
    numbers = [_UNIT.sub("", each) for each in texts if each.lower() not in MISSING]
    return bool(numbers) and all(_EITHER.fullmatch(each) for each in numbers)


def _plain_numbers(table: Table, texts: Any) -> Floats | None:
    """Arrow's quick way, if every text is a finite number with at most a decimal point."""
    if table.decimal != "," and not table.point_is_doubtful:
        with suppress(pa.ArrowInvalid):
            if np.isfinite(values := texts.cast(pa.float64()).to_numpy()).all():
                return np.asarray(values)
    return None


def _parse(table: Table, texts: Any, num_columns: int, fault: Fault) -> Floats:
    """Spelt numbers, column after column."""
    if (plain := _plain_numbers(table, texts)) is not None:
        return plain
    texts = _without_units(pc.replace_substring(texts, "−", "-"), num_columns, fault)
    fits = {mark: _flags(pc.match_substring_regex(texts, f"^{_pattern(mark)}$")) for mark in _OTHER}
    if (neither := ~fits["."] & ~fits[","]).any():
        raise fault(neither, "expected a number, found VALUE")
    first_misfit = {mark: len(fit) if fit.all() else fit.argmin() for mark, fit in fits.items()}
    mark = table.decimal or max(_OTHER, key=first_misfit.__getitem__)
    if not fits[mark].all():
        raise fault(
            ~fits[mark], f"VALUE does not fit the decimal mark {mark!r} of the other numbers"
        )
    if table.decimal is None and fits[_OTHER[mark]].all():
        doubtful = _flags(
            pc.match_substring_regex(texts, "[.,]" if table.point_is_doubtful else ",")
        )
        if doubtful.any():
            raise fault(
                doubtful,
                "VALUE could have decimals or thousands, and no other number tells; "
                "set decimal to '.' or ',' (in instance.yaml, or with --decimal)",
            )
    plain = pc.replace_substring_regex(texts, f"[{_OTHER[mark]}{_GAPS}]|^[+]", "")
    return np.asarray(pc.replace_substring(plain, ",", ".").cast(pa.float64()).to_numpy())


def _without_units(texts: Any, num_columns: int, fault: Fault) -> Any:
    """Take off a currency or a unit. All cells of a column that have one must have the same."""
    if not pc.any(pc.match_substring_regex(texts, _UNIT.pattern)).as_py():
        return texts
    units = pc.utf8_lower(pc.replace_substring_regex(texts, r"[-+0-9.,\s\x{a0}\x{202f}]", ""))
    units = pc.if_else(pc.match_substring_regex(texts, _UNIT.pattern), units, "")
    by_column = units.to_numpy(zero_copy_only=False).reshape(num_columns, -1)
    first = np.take_along_axis(by_column, (by_column != "").argmax(axis=1)[:, None], axis=1)
    if (other := (by_column != first) & (by_column != "")).any():
        raise fault(other.ravel(), "VALUE has another unit than the cells above it")
    return pc.replace_substring_regex(texts, _UNIT.pattern, "")


def _flags(array: Any) -> Bools:
    return np.asarray(array.to_numpy(zero_copy_only=False))
