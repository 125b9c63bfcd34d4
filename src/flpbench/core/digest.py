"""Stable hashes of settings, instance content and source code."""

import ast
import dataclasses
import hashlib
import json
import re
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from flpbench.core.paths import PACKAGE, cache_folder, write_text

# The metadata of a dataclass's field that tells nothing new of its content.
DERIVED = {"derived": True}

_IMPORT = re.compile(r"^ *from (flpbench[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*parts: Any) -> str:
    """Hash plain data, arrays and dataclasses of those, the same on every machine."""
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _plain(value: Any) -> Any:
    """What JSON cannot hold, as something that it can."""
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value):
        # Unset fields are left out, so that adding an optional field changes no hash.
        hashed = [field.name for field in dataclasses.fields(value) if field.metadata != DERIVED]
        fields = {name: getattr(value, name) for name in hashed}
        return {name: item for name, item in fields.items() if item is not None}
    if hasattr(value, "model_dump"):
        return value.model_dump()
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if hasattr(value, "to_csv"):
        return value.to_csv()
    return vars(value) if hasattr(value, "__dict__") else repr(value)


@cache
def code_digest(module: str) -> str:
    """Hash the text of a module of this package, with all that it imports from the package."""
    return digest([_source(name) for name in _with_imports(module)])


@cache
def logic_digest(module: str) -> str:
    """As `code_digest`, but blind to comments, docstrings and layout."""
    # Parsing takes longer than many a run.
    remembered = cache_folder() / "digests" / code_digest(module)
    with suppress(OSError):
        return remembered.read_text()
    found = digest([without_prose(_source(name)) for name in _with_imports(module)])
    with suppress(OSError):
        write_text(remembered, found)
    return found


def without_prose(source: str) -> str:
    """Python source without its comments, docstrings and layout."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [each for each in node.body if not _is_docstring(each)] or [ast.Pass()]
    return ast.unparse(tree)


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _with_imports(module: str) -> list[str]:
    """A module of this package and all that it imports from the package, in order."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached and _source(name):
            reached.add(name)
            waiting += _imported_names(_source(name))
    return sorted(reached)


@cache
def _imported_names(source: str) -> list[str]:
    """Each module that is imported from, and each name in case it is a module."""
    names = []
    for parent, members in _IMPORT.findall(source):
        names += [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", members))]
    return names


@cache
def package_digest() -> str:
    """Hash the text of the whole package, to tell whether two installations are alike."""
    return digest([path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))])


@cache
def _source(module: str) -> str:
    path = PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
