"""Which Gurobi licence `backend=auto` counts on, and giving its seat back."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

NONE, RESTRICTED, FULL = "none", "restricted", "full"
# Variables, and rows, that the licence inside the pip package allows.
RESTRICTED_SIZE = 2000

_pinned: ContextVar[str | None] = ContextVar("licence", default=None)


def found_here() -> str:
    try:
        from flpbench.backends import gurobi
    except ImportError:
        return NONE
    return gurobi.licence()


def counted_on() -> str:
    """The campaign's licence, or else this machine's."""
    return _pinned.get() or found_here()


@contextmanager
def using(licence: str | None) -> Iterator[None]:
    """Inside the block, `auto` chooses as on a machine with this licence. No seat outlasts it."""
    token = _pinned.set(licence)
    try:
        yield
    finally:
        _pinned.reset(token)
        if gurobi := sys.modules.get("flpbench.backends.gurobi"):
            gurobi.release()
