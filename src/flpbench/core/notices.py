"""Warnings about the input, which are logged and also kept with the result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

MAX_NAMED = 5
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(message: str) -> None:
    """Log a warning, and add it to every open `collecting_warnings`."""
    if not any(message in each for each in _collectors.get()):
        log.warning("%s", message)
    for collected in _collectors.get():
        if message not in collected:
            collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yields the list that the block's warnings go to, each once."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


def some_of(names: list[str]) -> str:
    """The first few names in quotes, and how many more there are."""
    shown = ", ".join(repr(name[:60]) for name in names[:MAX_NAMED])
    return shown if len(names) <= MAX_NAMED else f"{shown} and {len(names) - MAX_NAMED:,} more"
