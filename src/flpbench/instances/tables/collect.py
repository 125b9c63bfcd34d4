"""Finds the tables of an instance: files in a folder, sheets of a workbook, or data frames."""

import glob
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from flpbench.core.errors import InputError
from flpbench.instances.tables.description import Description, parse_description
from flpbench.instances.tables.vocabulary import COLUMNS
from flpbench.io.spreadsheets.read import OTHER_WORKBOOKS, SUFFIXES, from_frame, read_table
from flpbench.io.spreadsheets.table import Dialect, Table, fold
from flpbench.io.spreadsheets.workbook import WORKBOOKS, sheet_names
from flpbench.io.yaml_file import read_mapping

# This many rows of a table are read to tell what kind it is.
GLANCE_ROWS = 300


class Location(NamedTuple):
    """A file, or a sheet of a workbook."""

    file: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return str(self.file) if self.sheet is None else f"{self.file}, sheet {self.sheet!r}"

    @property
    def name(self) -> str:
        """Return the sheet's name, or else the file's."""
        return self.sheet or self.file.name

    def glance(self, ids: Collection[str] = ()) -> Table | None:
        """Return the first rows as a table, or None if they cannot be read as one."""
        names = [name for columns in COLUMNS.values() for name in columns]
        try:
            return read_table(
                self.file, names, Dialect(encoding="latin-1"), self.sheet, ids, GLANCE_ROWS
            )
        except InputError:
            return None


class Source(Protocol):
    """Supplies the tables of one instance, and their description."""

    description: Description

    def parts(self, kind: str, ids: Collection[str] = ()) -> list[Table]:
        """Return the parts of the table of this kind, or an empty list if there is no such table.

        `ids` help to find the header of a cost matrix.
        """

    def others(self) -> list[Location]:
        """Return the files and sheets beside the tables that have been neither read nor ignored."""


class Folder:
    """A source of tables in files and in the sheets of a workbook.

    `path` is the folder, its `instance.yaml`, or the workbook.
    """

    def __init__(self, path: Path) -> None:
        self._folder = path if path.is_dir() else path.parent
        self._files = table_files(self._folder)
        yaml_file = (
            path
            if path.suffix.lower() in (".yaml", ".yml") and path.is_file()
            else description_file(self._folder)
        )
        self.description, self._described_in = Description(), [yaml_file] if yaml_file else []
        if yaml_file is not None:
            self.description = parse_description(read_mapping(yaml_file), str(yaml_file))
        self._files = [each for each in self._files if not self._is_ignored(Location(each))]
        workbooks = [each for each in self._files if each.suffix.lower() in WORKBOOKS]
        self._workbook = (
            self._folder / self.description.workbook if self.description.workbook else None
        )
        has_files = self.description.facilities.file or self._named("facilities")
        if self._workbook is None and len(workbooks) == 1 and not has_files:
            self._workbook = workbooks[0]
        if path.suffix.lower() in WORKBOOKS and path.is_file() and path != self._workbook:
            # The user named another workbook than the folder's, so the folder's description and
            # files belong to another instance.
            self.description, self._workbook, self._files = Description(), path, [path]
            self._described_in = []
        self._used: set[Location] = set()

    def parts(self, kind: str, ids: Collection[str] = ()) -> list[Table]:
        """Read the table of this kind, and return one part for each of its files or sheets."""
        described, dialect = getattr(self.description, kind), self.description.dialect(kind)
        names = [*map(str, described.columns.values())]
        names += [each for name, others in COLUMNS[kind].items() for each in (name, *others)]
        locations = self._locate(kind)
        self._used.update(locations)
        return [read_table(file, names, dialect, sheet, ids) for file, sheet in locations]

    def files(self) -> list[Path]:
        """Return the files of all tables, and that of the description."""
        found = [each.file for kind in COLUMNS for each in self._locate(kind)]
        return list(
            dict.fromkeys(Path(os.path.normpath(each)) for each in [*found, *self._described_in])
        )

    def others(self) -> list[Location]:
        """Return the folder's files and sheets that have been neither read nor ignored."""
        found = [each for file in self._files for each in locations_in(file)]
        first_sheets = [locations_in(file)[0] for file, sheet in self._used if sheet is None]
        used = self._used.union(first_sheets)
        return [each for each in found if each not in used and not self._is_ignored(each)]

    def _locate(self, kind: str) -> list[Location]:
        """Return the files and sheets of the table of this kind.

        Files that the description names come first. Without those, the table is in the workbook if
        there is one, and otherwise in the file that is named after the kind.
        """
        described = getattr(self.description, kind)
        files = [each for pattern in described.file for each in self._matching(kind, pattern)]
        if not files and self._workbook is not None:
            sheets = [
                Location(self._workbook, name)
                for name in described.sheet or sheet_names(self._workbook)
            ]
            return [
                each
                for each in sheets
                if described.sheet or (fold(each.name) == kind and not self._is_ignored(each))
            ]
        if not files:
            files = self._named(kind)
            if len(files) > 1:
                raise InputError(
                    f"{self._folder}: both {files[0].name} and {files[1].name}; "
                    f"say which with {kind}.file in instance.yaml"
                )
        return [
            Location(file, sheet)
            for file in dict.fromkeys(files)
            for sheet in described.sheet or [_sheet_for(kind, file)]
        ]

    def _matching(self, kind: str, pattern: str) -> list[Path]:
        """Return the files that a path or a glob in the description stands for."""
        if (self._folder / pattern).exists() or not glob.has_magic(pattern):
            return [self._folder / pattern]
        if not (found := sorted(glob.glob(pattern, root_dir=self._folder))):  # noqa: PTH207
            raise InputError(f"{self._folder}: no file matches {kind}.file, {pattern!r}")
        return [self._folder / each for each in found]

    def _named(self, kind: str) -> list[Path]:
        """Return the files that are named after this kind of table, such as `costs.csv`."""
        names = [kind + suffix for suffix in (*SUFFIXES, *OTHER_WORKBOOKS)]
        return [each for each in self._files if each.name.lower() in names]

    def _is_ignored(self, location: Location) -> bool:
        name = location.name
        return any(each == name or fnmatchcase(name, each) for each in self.description.ignore)


@dataclass
class Frames:
    """A source of tables in data frames, by table name. Other keys are those of `instance.yaml`."""

    frames: Mapping[str, Any]

    def __post_init__(self) -> None:
        keys = {key: value for key, value in self.frames.items() if key not in COLUMNS}
        described = keys.pop("description", {})
        self.description = parse_description(keys | dict(described), "tables")

    def parts(self, kind: str, ids: Collection[str] = ()) -> list[Table]:
        """Return the data frame of this kind as the only part, or else an empty list."""
        import pandas as pd

        if self.frames.get(kind) is None:
            return []
        frame = pd.DataFrame(self.frames[kind])
        ends = {each for end in ("facility", "customer") for each in (end, *COLUMNS["costs"][end])}
        is_long = self.description.costs.columns or ends & {
            fold(str(name)) for name in frame.columns
        }
        labelled = not isinstance(frame.index, pd.RangeIndex) and frame.index.dtype.kind not in "iu"
        # An unnamed index holds ids if it labels the rows, as it always does in a cost matrix.
        if frame.index.names == [None] and (not is_long if kind == "costs" else labelled):
            frame = frame.reset_index(names="")
        return [from_frame(kind, frame, self.description.decimal)]

    def others(self) -> list[Location]:
        """Return an empty list, since data frames have no files beside them."""
        return []


def files_of(path: Path) -> list[Path]:
    """Return the files that make up the instance at a path."""
    if path.is_file() and path.suffix.lower() not in (*WORKBOOKS, ".yaml", ".yml"):
        return [path]
    return Folder(path).files()


def table_files(folder: Path) -> list[Path]:
    """Return a folder's files that could hold a table, except hidden ones and Excel's locks."""
    return [
        each
        for each in sorted(folder.iterdir())
        if each.name.lower().endswith((*SUFFIXES, *OTHER_WORKBOOKS))
        and not each.name.startswith((".", "~$"))
        and each.is_file()
    ]


def description_file(folder: Path) -> Path | None:
    """Return a folder's `instance.yaml` or `instance.yml`, in any letter case, or None."""
    names = ("instance.yaml", "instance.yml")
    return next((each for each in sorted(folder.iterdir()) if each.name.lower() in names), None)


def locations_in(file: Path) -> list[Location]:
    """Return a location for each sheet of a workbook, or a single one for any other file."""
    if file.suffix.lower() in WORKBOOKS:
        with suppress(InputError):
            return [Location(file, name) for name in sheet_names(file)] or [Location(file)]
    return [Location(file)]


def _sheet_for(kind: str, file: Path) -> str | None:
    """Return the sheet that is named after this kind of table, or None to read the first."""
    return next((each.sheet for each in locations_in(file) if fold(each.name) == kind), None)
