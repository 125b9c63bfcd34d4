"""Logs warnings about the input, and collects them so that they are kept with the result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger(__name__)

# A message quotes this many names, each cut to this many characters.
MAX_NAMED = 5
_MAX_NAME_LENGTH = 60
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def warn(message: str) -> None:
    """Log a warning, and add it to the list of every open `collecting_warnings` block.

    A message that one of those lists already holds is not logged again.
    """
    if not any(message in each for each in _collectors.get()):
        log.warning("%s", message)
    for collected in _collectors.get():
        if message not in collected:
            collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that receives each distinct warning given inside the block."""
    collected: list[str] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


def some_of(names: list[str]) -> str:
    """Return the first few names in quotes, followed by the number of the others."""
    shown = ", ".join(repr(name[:_MAX_NAME_LENGTH]) for name in names[:MAX_NAMED])
    return shown if len(names) <= MAX_NAMED else f"{shown} and {len(names) - MAX_NAMED:,} more"


def in_words(items: list[str]) -> str:
    """Return the items as a list in words, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
