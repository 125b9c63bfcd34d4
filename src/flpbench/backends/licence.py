"""The Gurobi licence that `backend=auto` assumes, and the release of the licence's seat."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flpbench.backends.licence_kinds import NONE

_pinned: ContextVar[str | None] = ContextVar("licence", default=None)


def found_here() -> str:
    """Return the kind of Gurobi licence that this machine has."""
    try:
        from flpbench.backends import gurobi
    except ImportError:
        return NONE
    return gurobi.licence()


def counted_on() -> str:
    """Return the kind of licence that `using` has set, or else this machine's."""
    return _pinned.get() or found_here()


@contextmanager
def using(licence: str | None) -> Iterator[None]:
    """Make `backend=auto` choose, inside the block, as on a machine with this kind of licence.

    None stands for this machine's own licence. On leaving the block, any seat is released.
    """
    token = _pinned.set(licence)
    try:
        yield
    finally:
        _pinned.reset(token)
        # Only a process that has imported the back end can hold a seat.
        gurobi = sys.modules.get("flpbench.backends.gurobi")
        if gurobi:
            gurobi.release()
