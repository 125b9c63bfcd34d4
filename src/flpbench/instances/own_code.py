"""Tells whose code makes an instance, and whether that code may read more than it is given."""

import ast
import re
import sys
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

# A function with one of these names may read a file, the network or the environment.
_OPENS = re.compile(
    r"open|read_\w+|load|loadtxt|loadmat|load_(workbook|instance|npz)|genfromtxt|fromfile|memmap"
    r"|\w*File|connect|urlopen|getenv|check_output|Popen"
)


def is_built_in(function: Callable[..., Any]) -> bool:
    """Return whether a function is a built-in problem's, even if a user's problem inherits it."""
    return str(getattr(function, "__module__", "")).startswith("flpbench.problems.")


def package_files(module: str) -> tuple[Path, ...]:
    """Return the Python files of an imported module's top-level package."""
    top = sys.modules[module.partition(".")[0]]
    files = [file for folder in getattr(top, "__path__", []) for file in Path(folder).rglob("*.py")]
    return tuple(files or [Path(top.__file__ or "")])


@cache
def reads_elsewhere(files: tuple[Path, ...]) -> bool:
    """Return whether Python files seem to open other files or to look at the environment.

    The test searches the source for the names of such functions. Watching the code run would miss
    a file that is read only once, on import or behind a cache.
    """
    try:
        nodes = [node for file in files for node in ast.walk(ast.parse(file.read_bytes()))]
    except (OSError, SyntaxError, ValueError):
        return True
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    imported = [
        node.name
        for parent in nodes
        if isinstance(parent, ast.ImportFrom) and not parent.level
        for node in parent.names
    ]
    # A function of the user's own, such as a format's `read_towns`, is judged by its body.
    foreign = [each for each in called if not (isinstance(each, ast.Name) and each.id in own)]
    names = [*_names(foreign), *(name for name in imported if name not in own)]
    return any(map(_OPENS.fullmatch, names)) or "environ" in _names(nodes)


def _names(nodes: Iterable[ast.AST]) -> list[str]:
    """Return the last word of each variable and attribute among the nodes."""
    return [
        node.id if isinstance(node, ast.Name) else node.attr
        for node in nodes
        if isinstance(node, ast.Name | ast.Attribute)
    ]
