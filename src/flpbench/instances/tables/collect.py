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

# How much of a table is read to tell what it is.
GLANCE_ROWS = 300


class Location(NamedTuple):
    """A file, or a sheet of a workbook."""

    file: Path
    sheet: str | None = None

    def __str__(self) -> str:
        return str(self.file) if self.sheet is None else f"{self.file}, sheet {self.sheet!r}"

    @property
    def name(self) -> str:
        return self.sheet or self.file.name

    def glance(self, ids: Collection[str] = ()) -> Table | None:
        """Its first rows, or None if it is no table."""
        names = [name for columns in COLUMNS.values() for name in columns]
        try:
            return read_table(
                self.file, names, Dialect(encoding="latin-1"), self.sheet, ids, GLANCE_ROWS
            )
        except InputError:
            return None


class Source(Protocol):
    """Where an instance's tables are."""

    description: Description

    def parts(self, kind: str, ids: Collection[str] = ()) -> list[Table]:
        """The table of this kind, in as many parts as it has. `ids` may stand in its header."""

    def others(self) -> list[Location]:
        """What lies beside the tables that were asked for."""


class Folder:
    """Files, and sheets of a workbook. `path` is the folder, its description or the workbook."""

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
            # The folder's description and files are of other tables.
            self.description, self._workbook, self._files = Description(), path, [path]
            self._described_in = []
        self._used: set[Location] = set()

    def parts(self, kind: str, ids: Collection[str] = ()) -> list[Table]:
        described, dialect = getattr(self.description, kind), self.description.dialect(kind)
        names = [*map(str, described.columns.values())]
        names += [each for name, others in COLUMNS[kind].items() for each in (name, *others)]
        self._used.update(locations := self._locate(kind))
        return [read_table(file, names, dialect, sheet, ids) for file, sheet in locations]

    def files(self) -> list[Path]:
        """Those of all tables, and the description."""
        found = [each.file for kind in COLUMNS for each in self._locate(kind)]
        return list(
            dict.fromkeys(Path(os.path.normpath(each)) for each in [*found, *self._described_in])
        )

    def others(self) -> list[Location]:
        found = [each for file in self._files for each in locations_in(file)]
        first_sheets = [locations_in(file)[0] for file, sheet in self._used if sheet is None]
        used = self._used.union(first_sheets)
        return [each for each in found if each not in used and not self._is_ignored(each)]

    def _locate(self, kind: str) -> list[Location]:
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
        if not files and len(files := self._named(kind)) > 1:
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
        if (self._folder / pattern).exists() or not glob.has_magic(pattern):
            return [self._folder / pattern]
        if not (found := sorted(glob.glob(pattern, root_dir=self._folder))):  # noqa: PTH207
            raise InputError(f"{self._folder}: no file matches {kind}.file, {pattern!r}")
        return [self._folder / each for each in found]

    def _named(self, kind: str) -> list[Path]:
        names = [kind + suffix for suffix in (*SUFFIXES, *OTHER_WORKBOOKS)]
        return [each for each in self._files if each.name.lower() in names]

    def _is_ignored(self, location: Location) -> bool:
        name = location.name
        return any(each == name or fnmatchcase(name, each) for each in self.description.ignore)


@dataclass
class Frames:
    """Data frames by table name. Other keys are those of `instance.yaml`."""

    frames: Mapping[str, Any]

    def __post_init__(self) -> None:
        keys = {key: value for key, value in self.frames.items() if key not in COLUMNS}
        described = keys.pop("description", {})
        self.description = parse_description(keys | dict(described), "tables")

    def parts(self, kind: str, ids: Collection[str] = ()) -> list[Table]:
        import pandas as pd

        if self.frames.get(kind) is None:
            return []
        frame = pd.DataFrame(self.frames[kind])
        ends = {each for end in ("facility", "customer") for each in (end, *COLUMNS["costs"][end])}
        is_long = self.description.costs.columns or ends & {
            fold(str(name)) for name in frame.columns
        }
        labelled = not isinstance(frame.index, pd.RangeIndex) and frame.index.dtype.kind not in "iu"
        if frame.index.names == [None] and (not is_long if kind == "costs" else labelled):
            frame = frame.reset_index(names="")
        return [from_frame(kind, frame, self.description.decimal)]

    def others(self) -> list[Location]:
        return []


def files_of(path: Path) -> list[Path]:
    """The files that make up the instance at a path."""
    if path.is_file() and path.suffix.lower() not in (*WORKBOOKS, ".yaml", ".yml"):
        return [path]
    return Folder(path).files()


def table_files(folder: Path) -> list[Path]:
    """The files that could hold a table, without hidden ones and Excel's locks."""
    return [
        each
        for each in sorted(folder.iterdir())
        if each.name.lower().endswith((*SUFFIXES, *OTHER_WORKBOOKS))
        and not each.name.startswith((".", "~$"))
        and each.is_file()
    ]


def description_file(folder: Path) -> Path | None:
    names = ("instance.yaml", "instance.yml")
    return next((each for each in sorted(folder.iterdir()) if each.name.lower() in names), None)


def locations_in(file: Path) -> list[Location]:
    """A workbook's sheets, or else the file itself."""
    if file.suffix.lower() in WORKBOOKS:
        with suppress(InputError):
            return [Location(file, name) for name in sheet_names(file)] or [Location(file)]
    return [Location(file)]


def _sheet_for(kind: str, file: Path) -> str | None:
    """The sheet that has the table's name. None stands for the first."""
    return next((each.sheet for each in locations_in(file) if fold(each.name) == kind), None)
