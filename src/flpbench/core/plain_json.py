"""Turns any value into text and JSON that every table, page and database can hold."""

import json
import math
from collections.abc import Mapping
from typing import Any

# Containers that are nested deeper than this are cut off.
MAX_DEPTH = 40
# Larger integers do not fit a column of 64-bit integers.
LARGEST_INTEGER = 2**63 - 1
# An integer with this many bits may overflow a float.
_FLOAT_OVERFLOW_BITS = 1024


def to_json(value: Any) -> str:
    """Return strict JSON. NumPy values become plain ones, and what is not finite becomes null."""
    try:
        return json.dumps(value, default=_plain, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return to_json(json.loads(json.dumps(value, default=_plain), parse_constant=lambda _: None))


def storable(value: Any, parents: tuple[int, ...] = ()) -> Any:
    """Return a copy made of finite numbers, valid text, lists, and dictionaries with text keys.

    `parents` are the ids of the containers around the value. A container that holds itself, or
    lies too deep, becomes an ellipsis.
    """
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int):
        if abs(value) <= LARGEST_INTEGER:
            return int(value)
        return float(value) if value.bit_length() < _FLOAT_OVERFLOW_BITS else None
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return valid_text(value)
    if id(value) in parents or len(parents) > MAX_DEPTH:
        return "…"
    parents = (*parents, id(value))
    if isinstance(value, Mapping):
        return {_key(key): storable(item, parents) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item, parents) for item in value]
    return storable(_plain(value), parents)


def valid_text(value: Any) -> str:
    """Return `str(value)` as text that UTF-8 and databases can hold, even if `str` fails."""
    try:
        text = str(value)
    except Exception:
        text = f"<{type(value).__name__} that cannot be printed>"
    return text.encode(errors="replace").decode().replace("\0", "?")


def _key(key: Any) -> str:
    """Return a dictionary key as text, spelling None and truth values as JSON does."""
    return json.dumps(key) if key is None or isinstance(key, bool) else valid_text(key)


def _plain(item: Any) -> Any:
    """Return a NumPy value as a plain one, and any other object as its text."""
    plain = item.tolist() if hasattr(item, "tolist") else item
    if type(plain) is not type(item):
        return plain
    # NumPy's long double has no plain form but a float.
    return float(item) if hasattr(item, "tolist") else valid_text(item)
