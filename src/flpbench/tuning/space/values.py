"""Compares parameters' values, and converts them to and from text."""

import json
import math
import re
from typing import Any

_WHOLE = re.compile(r"[-+]?[0-9]{1,300}")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_TRUTH = {"true": True, "t": True, "yes": True, "on": True, "1": True} | dict.fromkeys(
    ("false", "f", "no", "off", "0"), False
)


def is_number(value: Any) -> bool:
    """Return whether a value is a number. A truth value is not one."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_same(first: Any, second: Any) -> bool:
    """Return whether two values are equal, where 1 equals 1.0 but not True, also inside lists."""
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(is_same, first, second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(is_same(first[k], second[k]) for k in first)
    return isinstance(first, bool) == isinstance(second, bool) and bool(first == second)


def shown(value: Any) -> str:
    """Return a value as a user would write it in YAML, with all its digits."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value if isinstance(value, str) and value else json.dumps(value, default=str)


def number_in(text: str) -> int | float | None:
    """Return the finite number that a text spells, or None."""
    if _WHOLE.fullmatch(text):
        return int(text)
    return float(text) if _DECIMAL.fullmatch(text) and math.isfinite(float(text)) else None


def readings(text: str) -> list[Any]:
    """Return the values that a text may stand for, the likeliest first."""
    found: list[Any] = []
    if (number := number_in(text)) is not None:
        found += [number, int(number)] if number == int(number) else [number]
    found.append(text)
    if text.lower() in _TRUTH:
        found.append(_TRUTH[text.lower()])
    if text.lower() in ("none", "null"):
        found.append(None)
    return found
