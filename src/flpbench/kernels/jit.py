"""The decorators that compile kernels with numba.

A kernel that is `nested`, or whose name starts with an underscore, cannot be called from Python.
NumPy's functions and slice assignments are slow to compile, so the kernels of the default solver
use plain loops.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np

from flpbench.core.digest import code_digest, digest
from flpbench.core.paths import cache_folder

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that may allocate arrays."""
    return _compile(function, _nrt=True)


def inner(function: F) -> F:
    """Compile a function that allocates nothing.

    The function runs without reference counts, which otherwise cost two atomic operations for each
    array in each call, more than a small move itself. Without those counts it must not return an
    array.
    """
    return _compile(function, _nrt=False)


def nested(function: F) -> F:
    """Compile like `inner` a function that only other kernels call, which compiles faster."""
    return _compile(function, private=True, _nrt=False)


def inlined(function: F) -> F:
    """Compile like `inner` a step of a few lines, and force it inline in its caller's loop."""
    return _compile(function, _nrt=False, forceinline=True)


def view(function: F) -> F:
    """Compile a function that returns slices of arrays, by pasting its body into each caller.

    The slices then follow the caller's setting for reference counts, so both a `kernel` and an
    `inner` function may call it.
    """
    return _compile(function, inline="always")


def vectorised(function: F) -> F:
    """Compile like `inner` a loop that takes a maximum or a minimum, so that it vectorises.

    The compiler may assume that no value is NaN, and may ignore the sign of zero.
    """
    return _compile(function, _nrt=False, fastmath={"nnan", "nsz"})


def _compile(function: F, private: bool = False, **options: Any) -> F:
    """Return the function as a numba kernel that releases the interpreter's lock.

    A `private` kernel can be called only by other kernels. The `options` go to `numba.njit`.
    """
    # Numba's cache misses edits to a callee in another file, and would go on running the old
    # code. A folder named after all the code that a module imports cannot go stale.
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(
        cache_folder() / "kernels" / _processor() / code_digest(function.__module__)
    )
    # The wrapper that unpacks Python's arguments takes longer to compile than most kernels do. A
    # private kernel needs no wrapper, and is cached as part of the kernels that call it.
    private = private or function.__name__.startswith("_")
    options |= {"cache": not private, "no_cpython_wrapper": private, "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(nogil=True, error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = usual_folder


@cache
def _processor() -> str:
    """Return a hash of the processor that kernels are compiled for.

    Nodes of two kinds that share a cache and compile at once could take each other's file names.
    """
    from numba.core.registry import cpu_target

    return digest(cpu_target.target_context.codegen().magic_tuple())[:8]


@inlined
def signed(number: Any) -> int:
    """Convert an unsigned index to a signed integer.

    In arithmetic, numba would wrap an unsigned number around or turn it into a float.
    """
    return int(np.int64(number))
