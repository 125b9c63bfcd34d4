"""A user's files as one bundle, which is watched for changes and travels to the workers."""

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
# By relative path: each file's content, and whether it is executable.
Contents = dict[str, tuple[bytes, bool]]


@dataclass(frozen=True)
class Bundle:
    """Names a copy of some files, taken when the campaign started and kept in each node's cache."""

    key: str
    # A hash of the files' substance, which does not depend on where they lie.
    code: str
    # The driver's folder that the files' places are relative to.
    origin: str

    @property
    def files(self) -> Path:
        return bundles.folder_of(self.key) / "files"

    @property
    def module(self) -> str:
        """The name under which its Python file is imported."""
        return f"{bundles.__name__}.{self.key}.{bundles.ENTRY}"

    @property
    def is_installed(self) -> bool:
        return bundles.folder_of(self.key).is_dir()

    def places(self) -> list[str]:
        """Its files' relative paths. A program that ran in the copy may have left others there."""
        return list(bundles.manifest_of(self.key)["places"])

    def pack(self) -> Contents:
        """All that another node needs for `install`."""
        names = [bundles.MANIFEST, *(f"files/{place}" for place in self.places())]
        return {name: _read(bundles.folder_of(self.key) / name) for name in names}

    def install(self, contents: Contents) -> None:
        """Write the copy on this node, whole or not at all."""
        (folder := bundles.folder_of(self.key)).parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(dir=folder.parent, prefix="."))
        try:
            for place, (content, executable) in contents.items():
                (path := scratch / place).parent.mkdir(parents=True, exist_ok=True)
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
    """Copy files into a bundle, with the modules that the Python files among them import.

    `entry` is the Python file to import. The copy keeps the files' places relative to each other
    and to the folder `anchor`. `extra` are further files by name, which do not count as code.
    """
    listed = [Path(os.path.normpath(each.absolute())) for each in paths]
    files = sorted({found for path in listed for found in _with_local_imports(path)})
    if (size := sum(each.stat().st_size for each in files)) > MAX_BYTES:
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
    if not (bundle := Bundle(key, code, str(origin))).is_installed:
        bundle.install(contents)
    return bundle


def listed_files(patterns: object, base: Path) -> list[Path]:
    """What a solver's `files` name: paths, folders and globs."""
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
        if not (files := [each for match in matches for each in _files_under(match)]):
            raise InputError(f"files: nothing matches {pattern!r}")
        found += files
    return found


def import_file(path: Path, files: Iterable[Path] = ()) -> tuple[Bundle, ModuleType]:
    """Bundle a user's Python file with its `files`, and import the copy."""
    read_text(path)
    bundle = bundle_of([path, *files], entry=path)
    with naming_user_code(fallback=str(path)):
        return bundle, importlib.import_module(bundle.module)


@contextmanager
def naming_user_code(fallback: str | None = None) -> Iterator[None]:
    """Turn an exception from a user's file into one message with the file and the line."""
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
    """The innermost file and line of a user's that the exception passed through."""
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    for name, line in reversed(places):
        if (original := with_original_paths(name)) != name:
            return f"{original}, line {line}"
    return None


def place_of(definition: Any) -> str:
    """The file and line of a class or a function."""
    file, line = inspect.getfile(definition), inspect.getsourcelines(definition)[1]
    return f"{with_original_paths(file)}, line {line}"


def with_original_paths(text: str) -> str:
    """Name users' files where they wrote them, and not by their copies."""

    def original(match: re.Match[str]) -> str:
        path = Path(bundles.manifest_of(match[1])["origin"], match[2])
        return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)

    copies = re.escape(str(bundles.folder_of("")))
    return re.sub(rf'{copies}/(b[0-9a-f]{{20}})/files/([^"\n]*)', original, text)


def _with_local_imports(path: Path) -> set[Path]:
    """A file, and for a Python file all modules beside it that it imports, however indirectly."""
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
    """The top-level names. A file that does not parse has none: importing it will say why."""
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
    inside = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [each for each in inside if each.is_file() and "__pycache__" not in each.parts]


def _read(path: Path) -> tuple[bytes, bool]:
    try:
        return path.read_bytes(), bool(path.stat().st_mode & stat.S_IXUSR)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _fingerprint(place: str, content: bytes) -> tuple[str, str]:
    if place.endswith(".py"):
        with suppress(SyntaxError, ValueError):
            content = without_prose(content.decode("utf-8-sig")).encode()
    return Path(place).name, _sha(content)


def _sha(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
