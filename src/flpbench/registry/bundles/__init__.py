"""Imports users' Python files, with each bundle as a subpackage of this package.

A bundle is a copy of a user's files in the cache, named by its hash; see `registry.user_code`.
Any process that has a bundle in its cache can therefore unpickle the user's classes, and two
solvers can each have a `moves.py` of their own.
"""

import builtins
import json
import sys
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from flpbench.core.paths import cache_folder

# A bundle's main file is imported under this module name, whatever the file is called.
ENTRY = "entry_"
MANIFEST = "bundle.json"


def folder_of(key: str) -> Path:
    """Return the folder where this node keeps a bundle's manifest and, in `files/`, its files."""
    return cache_folder() / "code" / key


@cache
def manifest_of(key: str) -> Any:
    """Return a bundle's manifest.

    `origin` is the folder that was copied from, `places` are the files' paths relative to it, and
    `entry` is the path of the Python file to import.
    """
    return json.loads((folder_of(key) / MANIFEST).read_text())


def is_beside(name: str, folder: Path) -> bool:
    """Return whether `import name` in a script in this folder would find a module there."""
    if name == "flpbench" or name in sys.builtin_module_names:
        return False
    if (spec := PathFinder.find_spec(name, [str(folder)])) is None:
        return False
    if spec.origin is not None:
        return True
    # A folder without __init__.py gives way to an installed package.
    installed = find_spec(name)
    return installed is None or installed.origin is None


class _Finder:
    """Finds a bundle's modules, under a package that is named after the bundle's hash."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return the spec of a bundle or of a module in it, or None for any other name."""
        if not name.startswith(f"{__name__}."):
            return None
        key, _, inner = name.removeprefix(f"{__name__}.").partition(".")
        entry = folder_of(key) / "files" / manifest_of(key)["entry"]
        if not inner:
            package = ModuleSpec(name, None, is_package=True)
            package.submodule_search_locations = [str(entry.parent)]
            # `importlib.import_module` bypasses `__import__`, so it finds a file's neighbours only
            # through `sys.path`. A bundle of one file stays off that path, because a file called
            # `coverage.py`, say, would be taken for that library.
            if len(manifest_of(key)["places"]) > 1:
                sys.path.append(str(entry.parent))
            return package
        spec = (
            spec_from_file_location(name, entry)
            if inner == ENTRY
            else PathFinder.find_spec(name, path)
        )
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path, f"{__name__}.{key}", entry)
        return spec


class _Loader(SourceFileLoader):
    """Runs a module with an `import` statement that looks in its own bundle first."""

    def __init__(self, name: str, path: str, package: str, entry: Path) -> None:
        super().__init__(name, path)
        self._package, self._entry = package, entry
        self._is_local: dict[str, bool] = {}

    def exec_module(self, module: ModuleType) -> None:
        """Run the module, with `_import` in place of the built-in `__import__`."""
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        super().exec_module(module)

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        """Import a module as `__import__` does, but take a file's neighbours from its bundle."""
        top = name.partition(".")[0]
        if level == 0 and top not in self._is_local:
            # A file named after the library that it wraps means that library.
            wraps = top == self._entry.stem and _is_installed(top, self._entry.parent)
            self._is_local[top] = is_beside(top, self._entry.parent) and not wraps
        if level > 0 or not self._is_local[top]:
            return builtins.__import__(name, globals, locals, fromlist, level)
        if name == self._entry.stem:
            return sys.modules[f"{self._package}.{ENTRY}"]
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist or ["_"])
        return module if fromlist else sys.modules[f"{self._package}.{top}"]


def _is_installed(name: str, apart_from: Path) -> bool:
    """Return whether a module is on `sys.path`, outside `apart_from` and the working folder."""
    elsewhere = [each for each in sys.path if Path(each).absolute() not in (apart_from, Path.cwd())]
    return PathFinder.find_spec(name, elsewhere) is not None


sys.meta_path.insert(0, _Finder())
