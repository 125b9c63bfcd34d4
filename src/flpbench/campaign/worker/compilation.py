"""Tells the user why a first run takes long."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_announced: set[str] = set()


@contextmanager
def announcing_compilation(solver: str) -> Iterator[None]:
    """Print one line on stderr if numba compiles inside the block, and does not only load."""
    if "numba" not in sys.modules:
        yield
        return
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if solver not in _announced:
                _announced.add(solver)
                message = (
                    f"Compiling the kernels of {solver}, off the clock; they are cached for later."
                )
                print(message, file=sys.stderr, flush=True)

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
