"""Logarithm, exponential and circle functions in float32, written so that loops vectorise.

They use no library call and no branch, and only exactly rounded operations, so every processor
gives the same bits. Each is good to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from flpbench.kernels.jit import inlined

F = np.float32


def _series(terms: list[float]) -> tuple[np.float32, ...]:
    """Return a power series' coefficients in float32, highest power first."""
    return tuple(F(term) for term in reversed(terms))


_EXP2 = _series([math.log(2) ** k / math.factorial(k) for k in range(7)])
_SIN = _series([(-1) ** k / math.factorial(2 * k + 1) for k in range(4)])
_COS = _series([(-1) ** k / math.factorial(2 * k) for k in range(5)])
_ATANH = _series([2 / (2 * k + 1) for k in range(4)])
_LN2 = F(math.log(2))
_SQRT_HALF_BITS = np.int32(0x3F3504F3)
# Adding 1.5 × 2²³ rounds a float32 to an integer, and leaves that integer in the low bits.
_ROUNDER = F(1.5 * 2**23)


def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    """Define `multiply_add(a, b, c)` for numba: a × b + c in float32, rounded once."""
    signature = types.float32(types.float32, types.float32, types.float32)
    return signature, lambda _, builder, __, operands: builder.fma(*operands)


multiply_add = intrinsic(_fused)


@inlined
def _polynomial(x: np.float32, coefficients: tuple[np.float32, ...]) -> np.float32:
    """Evaluate a polynomial at `x` by Horner's rule, from the highest power's coefficient."""
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = multiply_add(value, x, coefficient)
    return value


@inlined
def log(x: np.float32) -> np.float32:
    """Return the natural logarithm of a positive float32 that is not subnormal.

    With x = m × 2ᵉ and m near 1, ln x = e ln 2 + 2 atanh((m - 1) / (m + 1)).
    """
    bits = F(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _SQRT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(F)
    ratio = (mantissa - F(1)) / (mantissa + F(1))
    return F(multiply_add(F(exponent), _LN2, ratio * _polynomial(ratio * ratio, _ATANH)))


@inlined
def exp2(x: np.float32) -> np.float32:
    """Return 2ˣ, for |x| < 126.

    A series gives the power of x's fractional part, and x's nearest integer is added to the
    exponent's bits.
    """
    shifted = F(x + _ROUNDER)
    power = _polynomial(x - (shifted - _ROUNDER), _EXP2)
    return np.int32(F(power).view(np.int32) + (shifted.view(np.int32) << 23)).view(F)


@inlined
def on_circle(bits: np.int32) -> tuple[np.float32, np.float32]:
    """Return a point on the unit circle, which is uniform if the 32 bits are.

    The high bits give an angle within an eighth of a turn of 0. The two lowest bits mirror the
    point into one of the four quarters of the circle.
    """
    angle = F(bits) * F(math.pi / 4 / 2**31)
    square = angle * angle
    along, across = _polynomial(square, _COS), angle * _polynomial(square, _SIN)
    along = np.int32(F(along).view(np.int32) ^ (bits << 31)).view(F)
    swapped = (bits & 2) != 0
    return (across if swapped else along), (along if swapped else across)
