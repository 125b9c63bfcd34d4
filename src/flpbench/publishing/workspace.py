"""Collects the user's own files for a supplement, under the paths that the campaign knew."""

import json
import os
import zipfile
from collections.abc import Mapping
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from flpbench.core.paths import locate
from flpbench.instances import catalogue
from flpbench.io.yaml_file import read_mapping
from flpbench.results import code_sources
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import own_path

# This folder of the zip file stands for the user's working folder.
FOLDER = "files"


class File(NamedTuple):
    content: bytes
    is_executable: bool = False


class Workspace:
    """Files by their relative paths. One that would clash with another gets a folder of its own."""

    def __init__(self, results: ResultsFolder) -> None:
        self.files: dict[str, File] = {}
        self._results, self.config = results, stored_config(results)

    def add(self, files: Mapping[str, File]) -> str:
        """Add files that belong together, and return the folder that they got: "" or "NAME/"."""
        for number in count(1):
            prefix = "" if number == 1 else f"{number}/"
            if all(self._has_room(prefix + name, file) for name, file in files.items()):
                self.files |= {prefix + name: file for name, file in files.items()}
                break
        return prefix

    def _has_room(self, name: str, file: File) -> bool:
        parents = map(str, PurePosixPath(name).parents)
        return self.files.get(name, file) == file and not any(
            each in self.files for each in parents
        )

    def add_instance(self, name: str) -> str | None:
        """Add the files that are read of an own instance. Return its path, if it is found."""
        from flpbench.instances.tables.collect import files_of

        if (path := user_path(self._results, self.config, name)) is None:
            return None
        files = files_of(path)
        # The instance keeps its name, unless that or one of its files leads out of the folder.
        root = Path(os.path.commonpath([path.parent, *(each.parent for each in files)]))
        tail = path.relative_to(root)
        own = Path(os.path.normpath(name))
        is_inside = not own.is_absolute() and ".." not in own.parts
        place = own if is_inside and own.parts[-len(tail.parts) :] == tail.parts else tail
        folder = place.parents[len(tail.parts) - 1]
        packed = {
            (folder / each.relative_to(root)).as_posix(): File(each.read_bytes()) for each in files
        }
        prefix = self.add(packed)
        return name if not prefix and place == own else prefix + place.as_posix()

    def add_file(self, name: str) -> str | None:
        """Add a file that the campaign names, as it is today. Return its path, if it is found."""
        path = user_path(self._results, self.config, name)
        if path is None or not path.is_file():
            return None
        return self.add({path.name: File(path.read_bytes(), os.access(path, os.X_OK))}) + path.name

    def add_archive(self, name: str) -> tuple[str, list[str]] | None:
        """Add the stored copy of some code. Return its folder and its places, if it is there."""
        try:
            with zipfile.ZipFile(code_sources.archive_path(self._results.root, name)) as archive:
                files = {
                    each.filename: File(archive.read(each), bool(each.external_attr >> 16 & 0o100))
                    for each in archive.infolist()
                    if ".." not in PurePosixPath(each.filename).parts
                }
        except (OSError, zipfile.BadZipFile):
            return None
        return self.add(files), list(files)


def stored_config(results: ResultsFolder) -> dict[str, Any]:
    """Return the settings of the folder's latest command, or nothing if it has none."""
    path = own_path(results, "config.yaml")
    config = read_mapping(path, resolve=False) if path.exists() else {}
    for key, kind in (("problem", dict), ("uncertainty", dict), ("format", str)):
        if not isinstance(config.get(key) or kind(), kind):
            del config[key]
    return config


def user_path(results: ResultsFolder, config: dict[str, Any], name: str) -> Path | None:
    """Return the present path of a user's own file, or None if it is public or not found."""
    bases = [
        results.folder / str(config.get("relative_to", ".")),
        *results.folder.resolve().parents[:2],
    ]
    if catalogue.named(name):
        return None
    found = next(filter(None, (locate(name, each) for each in bases)), None)
    return found and found.resolve()


def format_of(results: ResultsFolder, config: dict[str, Any], key: str) -> str | None:
    """Return the `format` with which the instance of this hash was read, if one was named."""
    named: str | None = results.document(f"instances/{key}", {}).get("file_format")
    return named or config.get("format")


def settings_of(described: str, results: ResultsFolder, config: dict[str, Any]) -> dict[str, Any]:
    """Return a row's settings, with the values in the place of those that it has as hashes."""
    settings: dict[str, Any] = json.loads(described)
    for key, value in settings.items():
        if isinstance(value, str) and value.startswith("hash "):
            section, _, name = key.partition(".")
            # A released folder has such a value only in its latest configuration.
            latest = (config.get(section) or {}).get(name, value)
            settings[key] = results.document("long_settings", {}).get(value, latest)
    return settings
