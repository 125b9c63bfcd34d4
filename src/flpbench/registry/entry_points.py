"""Finds what other installed packages declare for flpbench, and hashes their code."""

import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from flpbench.core.digest import digest, without_prose

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


@cache
def installed(group: str) -> dict[str, "EntryPoint"]:
    """Return the entry points of a group, by name."""
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=group)}


@cache
def module_code(module: str) -> str:
    """Return a hash of an imported module's top-level package, without comments and docstrings."""
    top = sys.modules[module.partition(".")[0]]
    files = [
        file
        for folder in getattr(top, "__path__", [])
        for file in sorted(Path(folder).rglob("*.py"))
    ] or [Path(top.__file__ or "")]
    parts = []
    for file in files:
        with suppress(OSError, SyntaxError, ValueError):
            parts.append(without_prose(file.read_text(encoding="utf-8-sig")))
    return digest(parts)
