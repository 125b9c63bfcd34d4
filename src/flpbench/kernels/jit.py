"""The decorators that compile kernels.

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

    It runs without reference counts, which otherwise cost two atomic operations for each array
    in each call, more than a small move itself. For the same reason it must not return an array.
    """
    return _compile(function, _nrt=False)


def nested(function: F) -> F:
    """As `inner`, for a function that only other kernels call. It compiles faster."""
    return _compile(function, private=True, _nrt=False)


def inlined(function: F) -> F:
    """As `inner`, for a step of a few lines that must merge into its caller's loop."""
    return _compile(function, _nrt=False, forceinline=True)


def view(function: F) -> F:
    """Paste into its callers a function that returns slices, so that each counts them its way."""
    return _compile(function, inline="always")


def vectorised(function: F) -> F:
    """As `inner`, for a loop over finite numbers that takes their largest or smallest."""
    return _compile(function, _nrt=False, fastmath={"nnan", "nsz"})


def _compile(function: F, private: bool = False, **options: Any) -> F:
    # Numba's cache misses edits to a callee in another file, and would go on running the old
    # code. A folder named after all the code that a module imports cannot go stale.
    usual_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(
        cache_folder() / "kernels" / _processor() / code_digest(function.__module__)
    )
    # Unpacking Python's arguments takes longer to compile than most kernels do. A private
    # function is for other kernels alone, so it goes without, and is cached as part of them.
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
    """For arithmetic on an unsigned index, which numba would wrap around or turn into a float."""
    return int(np.int64(number))
