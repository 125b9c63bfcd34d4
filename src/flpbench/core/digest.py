"""Stable hashes of settings, instance content and source code."""

import dataclasses
import hashlib
import json
import re
from functools import cache
from typing import Any

import numpy as np

from flpbench.core.paths import PACKAGE

_IMPORT = re.compile(r"^\s*from (flpbench[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def digest(*parts: Any) -> str:
    """Hash plain data, arrays and dataclasses of those, the same on every machine."""
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [value.shape, hashlib.sha256(np.ascontiguousarray(value).data).hexdigest()]
    if dataclasses.is_dataclass(value):
        # Unset fields are left out, so that adding an optional field changes no hash.
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {name: item for name, item in fields.items() if item is not None}
    return value.model_dump()


@cache
def code_digest(module: str) -> str:
    """Hash a module of this package together with all that it imports from the package."""
    reached, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in reached and _source(name):
            reached.add(name)
            for parent, members in _IMPORT.findall(_source(name)):
                waiting += [parent, *(f"{parent}.{each}" for each in re.findall(r"\w+", members))]
    return digest([_source(name) for name in sorted(reached)])


@cache
def package_digest() -> str:
    return digest([path.read_text(encoding="utf-8") for path in sorted(PACKAGE.rglob("*.py"))])


@cache
def _source(module: str) -> str:
    path = PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""
