"""Computes parsed R expressions at many points at once, with R's coercions and its logic of NA."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flpbench.tuning.space.conditions import Column, Columns
from flpbench.tuning.space.dimensions import Choices, Floats, Mask
from flpbench.tuning.space.r_syntax import Constant, Name, Node
from flpbench.tuning.space.values import is_number, number_in, shown

_MAX_SEQUENCE = 10**6
_MAX_INTEGER = 2**31 - 1
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(np.add, terms),
    "-": lambda first, second=None: -first if second is None else first - second,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "min": lambda *terms: reduce(np.minimum, terms),
    "max": lambda *terms: reduce(np.maximum, terms),
    "round": lambda numbers, digits=0: np.rint(numbers * 10.0**digits) / 10.0**digits,
    "abs": np.abs,
    "floor": np.floor,
    "ceiling": np.ceil,
    "trunc": np.trunc,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
}


class NotComputable(Exception):
    """R would stop with an error at this expression, whatever the parameters' values."""


class Vector(NamedTuple):
    """Truth values, integers, floats or texts, and where they are NA."""

    data: NDArray[Any]
    missing: Mask

    @property
    def is_text(self) -> bool:
        """Return whether the values are texts."""
        return self.data.dtype.kind == "U"

    @property
    def is_true(self) -> Mask:
        """Return where a value is TRUE or a number other than 0."""
        return np.asarray((_operand(self, "a condition") != 0) & ~self.missing)


def evaluate(node: Node, columns: Columns) -> Vector:
    """Return an expression's value at each point, or just once if it names no parameter."""
    if isinstance(node, Constant):
        is_integer = type(node.value) is int
        return _integers(np.array([node.value], float)) if is_integer else vector_of([node.value])
    if isinstance(node, Name):
        return _column(columns[node.name])
    return apply(node.function, [evaluate(each, columns) for each in node.arguments])


def apply(function: str, arguments: Sequence[Vector]) -> Vector:
    """Return the result of an operator or a function."""
    first, last = arguments[0], arguments[-1]
    if function in _ARITHMETIC:
        if len({len(each.data) for each in arguments} - {1}) > 1:
            raise NotComputable(f"{function} is applied to lists of different lengths")
        with np.errstate(all="ignore"):
            return _numeric(
                _ARITHMETIC[function](*(_operand(each, function) for each in arguments))
            )
    if function in _COMPARISONS:
        return Vector(_COMPARISONS[function](*_alike(arguments)), first.missing | last.missing)
    match function:
        case "!":
            return Vector(_operand(first, function) == 0, first.missing)
        case "&" | "|" | "xor":
            return _logical(function, first, last)
        case "%in%":
            values, members = _alike(arguments)
            found = np.isin(values, members[~last.missing])
            return _known(np.where(first.missing, last.missing.any(), found))
        case "c":
            missing = np.concatenate([each.missing for each in arguments])
            return Vector(np.concatenate(_alike(arguments)), missing)
        case ":":
            return _sequence(_numbers(first), _numbers(last))
        case "is.na":
            return _known(first.missing)
        case "as.character":
            return Vector(_texts(first), first.missing)
        case "as.integer":
            return _integers(np.trunc(_numbers(first)))
    assert function in ("as.numeric", "as.double")
    return _numeric(_numbers(first))


def vector_of(values: Sequence[Any]) -> Vector:
    """Return Python values as R would hold them in one vector. None becomes NA."""
    missing = np.array([each is None for each in values])
    known = [each for each in values if each is not None]
    if all(isinstance(each, bool) for each in known):
        return Vector(np.array(list(map(bool, values))), missing)
    if all(map(is_number, known)):
        return _numeric(np.array(values, float))
    return Vector(np.array(list(map(text_of, values))), missing)


def text_of(value: Any) -> str:
    """Return a value as R's `as.character` does: 15 digits, with an exponent if that is shorter."""
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, float):
        return value if isinstance(value, str) else shown(value)
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else f"{'-' * (value < 0)}Inf"
    rounded = float(f"{value:.15g}") + 0.0
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-", exp_digits=2)
    return min(fixed, scientific, key=len)


def _column(column: Column) -> Vector:
    """Return a parameter's values, which are NA where it is inactive."""
    dimension, positions, active = column
    if not isinstance(dimension, Choices):
        numbers = np.where(active, dimension.numbers(positions), np.nan)
        return _numeric(numbers) if dimension.num_values is None else _integers(numbers)
    choices = vector_of(dimension.spellings or dimension.choices)
    indices = dimension.indices(positions)
    return Vector(choices.data[indices], choices.missing[indices] | ~active)


def _logical(function: str, first: Vector, second: Vector) -> Vector:
    """Return a connective's result, which is NA only if the unknown side could change it."""
    left, right = _operand(first, function) != 0, _operand(second, function) != 0
    missing = first.missing | second.missing
    if function == "xor":
        return Vector(left ^ right, missing)
    decisive = function == "|"
    decided = ((left == decisive) & ~first.missing) | ((right == decisive) & ~second.missing)
    return Vector(decided == decisive, missing & ~decided)


def _sequence(start: Floats, end: Floats) -> Vector:
    """Return `start:end`, which counts up or down."""
    if len(start) > 1 or len(end) > 1 or not abs(end[0] - start[0]) <= _MAX_SEQUENCE:
        raise NotComputable(f"a:b needs two numbers at most {_MAX_SEQUENCE:,} apart")
    steps = np.arange(math.floor(abs(end[0] - start[0]) + 1e-10) + 1)
    numbers = start[0] + np.sign(end[0] - start[0]) * steps
    return _integers(numbers) if start[0] % 1 == 0 else _numeric(numbers)


def _alike(vectors: Sequence[Vector]) -> list[NDArray[Any]]:
    """Return the vectors' data as text if any is text. NumPy converts the other types as R does."""
    if any(each.is_text for each in vectors):
        return list(map(_texts, vectors))
    return [each.data for each in vectors]


def _operand(vector: Vector, user: str) -> Floats:
    """Return numbers to compute with. R does not convert a text for that."""
    if vector.is_text:
        raise NotComputable(
            f"{user} cannot take text, which the values of types c and o are; "
            "compare it with ==, or convert it with as.numeric(…)"
        )
    return _numbers(vector)


def _numbers(vector: Vector) -> Floats:
    """Return the values as floats, with NaN for NA and for a text that spells no number."""
    data = _each(_number_of, vector.data) if vector.is_text else vector.data
    return np.where(vector.missing, np.nan, data.astype(float))


def _texts(vector: Vector) -> NDArray[Any]:
    return vector.data if vector.is_text else _each(text_of, vector.data).astype(str)


def _number_of(text: str) -> float:
    number = number_in(text := text.strip())
    if number is None and text.lower().lstrip("+-") in ("inf", "infinity"):
        return -math.inf if text.startswith("-") else math.inf
    return math.nan if number is None else float(number)


def _each(function: Callable[[Any], Any], data: NDArray[Any]) -> NDArray[Any]:
    """Return a Python function's result for each element, calling it once per distinct value."""
    distinct, indices = np.unique(data, return_inverse=True)
    return np.array(list(map(function, distinct.tolist())))[indices]


def _numeric(numbers: Floats) -> Vector:
    return Vector(numbers, np.isnan(numbers))


def _integers(numbers: Floats) -> Vector:
    """Return whole numbers in a type of their own, since R never spells those with an exponent."""
    if (np.abs(numbers) > _MAX_INTEGER).any():
        return _numeric(numbers)
    return Vector(np.nan_to_num(numbers).astype(np.int64), np.isnan(numbers))


def _known(truth: Mask) -> Vector:
    return Vector(truth, np.zeros(len(truth), bool))
