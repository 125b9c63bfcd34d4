"""What a file format is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flpbench.instances.formats.numbers import Numbers


@dataclass(frozen=True)
class Format:
    name: str
    # The first is the default.
    problems: tuple[str, ...]
    # Takes the numbers and the problem. Raises `InputError` if they do not fit the layout.
    read: Callable[[Numbers, str], Any]
    # A pattern that opens every file of this format, for those that hold words.
    signature: str | None = None
    # Blanks out those words, keeping the lines where they are.
    strip_words: Callable[[str], str] = str
    # Whether files without the signature may be in this format too.
    signature_optional: bool = False
