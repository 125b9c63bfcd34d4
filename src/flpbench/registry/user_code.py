"""Copies a user's files into a bundle, which is hashed to notice changes and sent to workers."""

import ast
import glob
import hashlib
import importlib
import inspect
import json
import os
import re
import shutil
import stat
import tempfile
import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from flpbench.core.digest import digest, without_prose
from flpbench.core.errors import CampaignError, InputError, InvalidSolution
from flpbench.core.paths import locate
from flpbench.io.text import read_text
from flpbench.registry import bundles

MAX_BYTES = 2**30
# This maps each file's relative path to its content and to whether it is executable.
Contents = dict[str, tuple[bytes, bool]]


@dataclass(frozen=True)
class Bundle:
    """Names a copy of some files, taken when the campaign started and kept in each node's cache."""

    # The key is a hash of the exact copy, and names its folder in the cache.
    key: str
    # This hash ignores the files' folders, and the comments, docstrings and layout of Python files.
    code: str
    # The files' paths are relative to this folder of the driver's.
    origin: str

    @property
    def files(self) -> Path:
        """Return the folder that holds the copied files on this node."""
        return bundles.folder_of(self.key) / "files"

    @property
    def module(self) -> str:
        """Return the module name under which the bundle's main Python file is imported."""
        return f"{bundles.__name__}.{self.key}.{bundles.ENTRY}"

    @property
    def is_installed(self) -> bool:
        """Return whether this node's cache holds the bundle."""
        return bundles.folder_of(self.key).is_dir()

    def places(self) -> list[str]:
        """Return the relative paths of the bundled files.

        They come from the manifest, since a program that ran in the copy may have left other files.
        """
        return list(bundles.manifest_of(self.key)["places"])

    def pack(self) -> Contents:
        """Return the manifest and the files, which is all that another node needs for `install`."""
        names = [bundles.MANIFEST, *(f"files/{place}" for place in self.places())]
        return {name: _read(bundles.folder_of(self.key) / name) for name in names}

    def install(self, contents: Contents) -> None:
        """Write the packed bundle into this node's cache, atomically."""
        folder = bundles.folder_of(self.key)
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(dir=folder.parent, prefix="."))
        try:
            for place, (content, executable) in contents.items():
                path = scratch / place
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
                path.chmod(0o755 if executable else 0o644)
            try:
                scratch.rename(folder)
            except OSError:
                # Another worker of this node may have been quicker.
                if not self.is_installed:
                    raise
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def bundle_of(
    paths: Iterable[Path],
    entry: Path | None = None,
    anchor: Path | None = None,
    extra: Mapping[str, bytes] | None = None,
) -> Bundle:
    """Copy files, with the local modules that they import, into a bundle, and return the bundle.

    `entry` is the Python file to import. The copy keeps the files' positions relative to each other
    and to the folder `anchor`. `extra` holds the contents of further files by name, which stay out
    of the hash `code`.
    """
    listed = [Path(os.path.normpath(each.absolute())) for each in paths]
    files = sorted({found for path in listed for found in _with_local_imports(path)})
    size = sum(each.stat().st_size for each in files)
    if size > MAX_BYTES:
        raise InputError(
            f"a solver's files have {size >> 20:,} MiB; the limit is {MAX_BYTES >> 20:,}"
        )
    folders = [*(each.parent for each in files), *([anchor] if anchor else [])]
    origin = Path(os.path.commonpath(folders or [Path.cwd()]))
    contents = {f"files/{each.relative_to(origin)}": _read(each) for each in files}
    code = digest(sorted(_fingerprint(place, content) for place, (content, _) in contents.items()))
    manifest = {"origin": str(origin), "entry": entry and os.path.relpath(entry, origin)}
    contents |= {f"files/{name}": (content, False) for name, content in (extra or {}).items()}
    places = [name.removeprefix("files/") for name in contents]
    contents[bundles.MANIFEST] = (json.dumps(manifest | {"places": places}).encode(), False)
    key = "b" + digest(
        {place: (_sha(content), mode) for place, (content, mode) in contents.items()}
    )
    bundle = Bundle(key, code, str(origin))
    if not bundle.is_installed:
        bundle.install(contents)
    return bundle


def listed_files(patterns: object, base: Path) -> list[Path]:
    """Return the files that a solver's key `files` names by paths, folders and globs.

    Each is tried from the working folder and then from `base`, and must match some file.
    """
    found = []
    for pattern in patterns if isinstance(patterns, list | tuple) else [patterns]:
        if not isinstance(pattern, str):
            raise InputError(f"files: expected paths or globs, found {pattern!r}")
        if (path := locate(pattern, base)) is not None:
            matches = [path]
        else:
            expanded = str(Path(pattern).expanduser())
            by_folder = (
                [folder / each for each in glob.glob(expanded, root_dir=folder, recursive=True)]  # noqa: PTH207
                for folder in (Path(), base)
            )
            matches = next(filter(None, by_folder), [])
        files = [each for match in matches for each in _files_under(match)]
        if not files:
            raise InputError(f"files: nothing matches {pattern!r}")
        found += files
    return found


def import_file(path: Path, files: Iterable[Path] = ()) -> tuple[Bundle, ModuleType]:
    """Bundle a Python file with its `files`, and return the bundle and the imported copy."""
    # Reading the file first gives a plain error if it is missing or is not text.
    read_text(path)
    bundle = bundle_of([path, *files], entry=path)
    with naming_user_code(fallback=str(path)):
        return bundle, importlib.import_module(bundle.module)


@contextmanager
def naming_user_code(fallback: str | None = None) -> Iterator[None]:
    """Turn an exception from a user's file into an `InputError` with the file and the line.

    Without a `fallback`, our own errors and those that passed through no user's file are left as
    they are. With one, every error is converted, and `fallback` names the place if no line does.
    """
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError | CampaignError | InvalidSolution) and not fallback:
            raise
        if (place := place_in_user_code(error) or fallback) is None:
            raise
        cause = error.msg if isinstance(error, SyntaxError) else error
        raise InputError(f"{place}: {type(error).__name__}: {cause}") from None


def place_in_user_code(error: BaseException) -> str | None:
    """Return the innermost file and line of a user's code in an exception's traceback, or None."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    for name, line in reversed(places):
        if (original := with_original_paths(name)) != name:
            return f"{original}, line {line}"
    return None


def place_of(definition: Any) -> str:
    """Return the file and the line that define a class or a function."""
    file, line = inspect.getfile(definition), inspect.getsourcelines(definition)[1]
    return f"{with_original_paths(file)}, line {line}"


def with_original_paths(text: str) -> str:
    """Return a text with each path of a bundled copy replaced by that of the user's own file."""

    def original(match: re.Match[str]) -> str:
        path = Path(bundles.manifest_of(match[1])["origin"], match[2])
        return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)

    copies = re.escape(str(bundles.folder_of("")))
    return re.sub(rf'{copies}/(b[0-9a-f]{{20}})/files/([^"\n]*)', original, text)


def _with_local_imports(path: Path) -> set[Path]:
    """Return a file and, for Python, all modules beside it that it imports, even indirectly."""
    found, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) in found:
            continue
        found.add(file)
        for name in _imported_names(file):
            if name.isidentifier() and bundles.is_beside(name, path.parent):
                own = [*path.parent.glob(f"{name}.*"), *_files_under(path.parent / name)]
                waiting += [each for each in own if each.suffix in (".py", ".so")]
    return found


def _imported_names(file: Path) -> set[str]:
    """Return the top-level names that a Python file imports.

    A file that does not parse gives none, since importing it will report the error.
    """
    if file.suffix != ".py":
        return set()
    names: list[str] = []
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            match node:
                case ast.Import(names=aliases):
                    names += [alias.name for alias in aliases]
                case ast.ImportFrom(module=None, names=aliases):
                    names += [alias.name for alias in aliases]
                case ast.ImportFrom(module=str(name)):
                    names.append(name)
                case ast.Call(ast.Attribute(attr="import_module"), [ast.Constant(str(name)), *_]):
                    names.append(name)
    return {name.partition(".")[0] for name in names}


def _files_under(path: Path) -> list[Path]:
    """Return a file itself, or all files below a folder, except those in `__pycache__`."""
    inside = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [each for each in inside if each.is_file() and "__pycache__" not in each.parts]


def _read(path: Path) -> tuple[bytes, bool]:
    """Return a file's content, and whether it is executable."""
    try:
        return path.read_bytes(), bool(path.stat().st_mode & stat.S_IXUSR)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _fingerprint(place: str, content: bytes) -> tuple[str, str]:
    """Return a file's name and a hash of its content, for Python without prose and layout."""
    if place.endswith(".py"):
        with suppress(SyntaxError, ValueError):
            content = without_prose(content.decode("utf-8-sig")).encode()
    return Path(place).name, _sha(content)


def _sha(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
