"""Computes stable hashes of settings, instance content and source code."""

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

# A dataclass field with this metadata follows from the other fields, so hashes leave it out.
DERIVED = {"derived": True}
# A digest is this many hexadecimal digits of a SHA-256 hash.
_DIGEST_LENGTH = 20

_IMPORT = re.compile(r"^ *from (flpbench[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*parts: Any) -> str:
    """Return a hash of plain data, arrays and dataclasses that is the same on every machine."""
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]


def _plain(value: Any) -> Any:
    """Convert a value that JSON cannot hold into one that it can. An array becomes its hash."""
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
    """Return a hash of the text of one of our modules, and of all ours that it imports."""
    return digest([_source(name) for name in _with_imports(module)])


@cache
def logic_digest(module: str) -> str:
    """Return a hash of the modules that `code_digest` covers, ignoring their prose and layout."""
    # The result is cached on disk, because parsing the modules takes longer than a short run.
    remembered = cache_folder() / "digests" / code_digest(module)
    with suppress(OSError):
        return remembered.read_text()
    found = digest([without_prose(_source(name)) for name in _with_imports(module)])
    with suppress(OSError):
        write_text(remembered, found)
    return found


def without_prose(source: str) -> str:
    """Return Python source in a standard layout, without its comments and docstrings."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [each for each in node.body if not _is_docstring(each)] or [ast.Pass()]
    return ast.unparse(tree)


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _with_imports(module: str) -> list[str]:
    """Return the sorted names of a module and of all ours that it imports, even indirectly."""
    reached, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in reached and _source(name):
            reached.add(name)
            waiting += _imported_names(_source(name))
    return sorted(reached)


@cache
def _imported_names(source: str) -> list[str]:
    """Return the names that the `from flpbench… import` statements of a source could load.

    An imported member is listed too, as `parent.member`, because it may itself be a module.
    """
    names = []
    for parent, members in _IMPORT.findall(source):
        names += [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", members))]
    return names


@cache
def package_digest() -> str:
    """Return a hash of the text of the whole package, to tell whether two installations agree."""
    return digest([path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))])


@cache
def _source(module: str) -> str:
    """Return the text of one of our modules, or an empty string if no file has that name."""
    path = PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
