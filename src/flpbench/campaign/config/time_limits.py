"""Reads a time limit that is a formula in an instance's size, such as `0.01 * customers`.

Python's parser reads the text, and this module computes the few operations that it allows. Nothing
is ever run as code.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Any

SIZES = ("facilities", "customers")
MAX_LENGTH = 200
# A limit is part of a run's id, so it must not depend on a processor's last bits.
SIGNIFICANT_DIGITS = 9

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "min": min,
    "max": max,
    "sqrt": math.sqrt,
    "log": math.log,
}
_EXPECTED = (
    "expected seconds, or arithmetic in facilities and customers with + - * / **, min, max, sqrt "
    "and log"
)


def checked_limit(value: Any) -> float | str | None:
    """Return a limit as seconds, as a formula in standard spelling, or as None.

    Raise `ValueError` if the value is none of these.
    """
    if value is None:
        return None
    if type(value) in (int, float):
        return _positive(value)
    if not isinstance(value, str) or len(value) > MAX_LENGTH:
        raise ValueError(_EXPECTED)
    try:
        with warnings.catch_warnings(action="ignore"):
            formula = ast.parse(" ".join(value.split()), mode="eval").body
    except (SyntaxError, ValueError):
        raise ValueError(_EXPECTED) from None
    text = ast.unparse(formula)
    return text if _sizes_in(formula) else seconds_of(text, {})


def seconds_of(limit: float | str | None, sizes: Mapping[str, int]) -> float | None:
    """Return the seconds that a checked limit gives an instance of these sizes.

    Raise `ValueError` if the formula has no value above 0 there.
    """
    if not isinstance(limit, str):
        return limit
    formula = ast.parse(limit, mode="eval").body
    for name in sorted(_sizes_in(formula) - sizes.keys()):
        raise ValueError(f"the problem's `describe` does not give num_{name}")
    try:
        seconds = _value(formula, sizes)
    except (ArithmeticError, ValueError) as error:
        raise ValueError(f"it cannot be computed ({error})") from None
    return _positive(float(f"{seconds:.{SIGNIFICANT_DIGITS}g}"))


def _positive(seconds: float) -> float:
    if not 0 < seconds < 1e300:
        raise ValueError("expected a finite number of seconds, greater than 0")
    return float(seconds)


def _sizes_in(node: ast.expr) -> set[str]:
    """Return the sizes that a formula names. Raise `ValueError` for anything that it may not."""
    match node:
        case ast.Constant(value) if type(value) in (int, float):
            return set()
        case ast.Name(name) if name in SIZES:
            return {name}
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return _sizes_in(left) | _sizes_in(right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return _sizes_in(operand)
        case ast.Call(ast.Name("sqrt" | "log"), [argument], []):
            return _sizes_in(argument)
        case ast.Call(ast.Name("min" | "max"), [_, _, *_] as arguments, []):
            return set().union(*map(_sizes_in, arguments))
    raise ValueError(f"{_EXPECTED}; found {ast.unparse(node)!r}")


def _value(node: ast.expr, sizes: Mapping[str, int]) -> float:
    """Return the value of a formula that `_sizes_in` has accepted."""
    match node:
        case ast.Constant(int(number) | float(number)):
            return float(number)
        case ast.Name(name):
            return float(sizes[name])
        case ast.BinOp(left, sign, right):
            return _OPERATORS[type(sign)](_value(left, sizes), _value(right, sizes))
        case ast.UnaryOp(sign, operand):
            return _OPERATORS[type(sign)](_value(operand, sizes))
        case ast.Call(ast.Name(name), arguments):
            return _FUNCTIONS[name](*(_value(each, sizes) for each in arguments))
    raise AssertionError(ast.dump(node))
