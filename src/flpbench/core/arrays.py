"""Array types, and the helpers that every instance class needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flpbench.core.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# Indices are unsigned, so that numba drops its test for negative indices from inner loops.
Indices = NDArray[np.uint32]

Id = int | str

# Above this value, a floating-point sum of costs soon stops being exact to one unit.
LARGEST_VALUE = 1e15
# Messages print an integer below this size in full, and a larger one with an exponent.
_LARGEST_PRINTED_IN_FULL = 1e18


def frozen(values: ArrayLike, dtype: Any = np.float64) -> NDArray[Any]:
    """Return the values as a contiguous, read-only array.

    Ray delivers read-only arrays, and numba compiles a kernel again for writable ones. If every
    instance holds read-only arrays, each kernel compiles once.
    """
    array = np.ascontiguousarray(values, dtype=dtype).view()
    array.flags.writeable = False
    return array


def amounts(
    what: str, values: ArrayLike, shape: Sequence[int | None], allow_infinite: bool = False
) -> Floats:
    """Return costs, demands or capacities as a read-only array, after checking them.

    Raise `InputError` if the shape is wrong or a value is not between 0 and `LARGEST_VALUE`. `what`
    names the values in that message. `None` in `shape` stands for any positive length.
    """
    try:
        array = frozen(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what}: expected numbers ({error})") from None
    if array.ndim != len(shape) or any(
        size == 0 or wanted not in (None, size)
        for size, wanted in zip(array.shape, shape, strict=True)
    ):
        wanted_shape = " × ".join("n" if size is None else str(size) for size in shape)
        raise InputError(f"{what}: expected shape {wanted_shape}, found {array.shape}")
    valid = (array >= 0) & ((array <= LARGEST_VALUE) | (allow_infinite & np.isinf(array)))
    if not valid.all():
        position = np.argwhere(~valid)[0].tolist()
        raise InputError(
            f"{what}{position} is {array[tuple(position)]:g}; "
            f"it must lie between 0 and {LARGEST_VALUE:g}"
        )
    return array


def identifiers(what: str, ids: Sequence[Id] | None, count: int) -> tuple[Id, ...]:
    """Return the user's ids as a tuple, or the positions 0 to `count` - 1 if `ids` is None.

    Raise `InputError` unless there are `count` ids that differ as text. `what` names them there.
    """
    if ids is None:
        return tuple(range(count))
    plain = tuple(item.item() if isinstance(item, np.generic) else item for item in ids)
    if len(plain) != count or len(set(map(str, plain))) != count:
        raise InputError(f"{what}: expected {count} distinct ids")
    return plain


def as_text(number: float) -> str:
    """Format a number for a message, with all its digits and no exponent at ordinary sizes."""
    in_full = float(number).is_integer() and abs(number) < _LARGEST_PRINTED_IN_FULL
    return f"{number:.0f}" if in_full else f"{number:.15g}"
