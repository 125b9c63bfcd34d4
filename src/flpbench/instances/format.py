"""Describes the format of a benchmark file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from flpbench.instances.numbers import Numbers


@dataclass(frozen=True)
class Format:
    """How one problem reads, and perhaps writes, the files of one layout."""

    name: str
    # `read` returns the instance, or raises `InputError` if the numbers do not fit the layout.
    read: Callable[[Numbers], Any]
    # `write` returns the lines of an instance's file, for external programs.
    write: Callable[[Any], Iterable[str]] | None = None
    # A format that holds words is recognised by this regular expression at the start of a file.
    signature: str | None = None
    # `strip_words` removes those words, and keeps the line numbers for error messages.
    strip_words: Callable[[str], str] = str
    # If this is set, files without the signature may be in this format too.
    signature_optional: bool = False
    # A borrowed format belongs to another problem, and serves this one only if it is asked for.
    borrowed: bool = False
    # If this is set, any other format that also fits a file is preferred.
    yields: bool = False
    # `settings` returns the `problem.*` keys that a file states, without their prefix.
    settings: Callable[[Numbers], dict[str, Any]] = lambda numbers: {}


def line_of(values: Iterable[float]) -> str:
    """Return a line of numbers with all their digits, spaced as UflLib spaces them."""
    return "".join(map("{:.17g} ".format, values)) + "\n"
