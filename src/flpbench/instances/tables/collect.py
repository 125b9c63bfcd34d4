"""Finds the tables of an instance: files in a folder, sheets of a workbook, or data frames."""

from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError
from flpbench.core.tables.read import SUFFIXES, WORKBOOKS, from_frame, read_table, sheet_names
from flpbench.core.tables.table import fold
from flpbench.core.yaml_file import read_mapping
from flpbench.instances.tables.columns import Columns, header_names
from flpbench.instances.tables.description import COLUMNS, Description, parse_description

# Takes a table's name, and ids that its header may hold. Gives None if there is no such table.
Opener = Callable[[str, Collection[str]], Columns | None]


def tables_at(path: Path) -> tuple[Description, Opener]:
    """`path` is a folder, its description or a workbook."""
    folder = path if path.is_dir() else path.parent
    files = [each for each in sorted(folder.iterdir()) if not each.name.startswith((".", "~$"))]
    yaml_files = (
        [path]
        if path.suffix.lower() in (".yaml", ".yml")
        else [f for f in files if f.name.lower() in ("instance.yaml", "instance.yml")]
    )
    description = (
        parse_description(read_mapping(yaml_files[0]), str(yaml_files[0]))
        if yaml_files
        else Description()
    )

    workbooks = [each for each in files if each.suffix.lower() in WORKBOOKS]
    workbook = folder / description.workbook if description.workbook else None
    if (
        workbook is None
        and len(workbooks) == 1
        and not (description.facilities.file or _named("facilities", files))
    ):
        workbook = workbooks[0]
    if path.suffix.lower() in WORKBOOKS and not path.is_dir() and path != workbook:
        # The folder's description is of other tables.
        description, workbook = Description(), path

    def open_table(kind: str, ids: Collection[str]) -> Columns | None:
        described, sheet = getattr(description, kind), getattr(description, kind).sheet
        if described.file is not None:
            file = folder / described.file
        elif workbook is not None:
            file = workbook
            sheet = sheet or next(
                (name for name in sheet_names(workbook) if fold(name) == kind), None
            )
            if sheet is None:
                return None
        elif len(found := _named(kind, files)) == 1:
            file = found[0]
        elif found:
            raise InputError(
                f"{folder}: both {found[0].name} and {found[1].name}; "
                f"say which with {kind}.file in instance.yaml"
            )
        else:
            _refuse_lookalike(kind, files)
            return None
        return Columns(
            kind,
            read_table(file, header_names(kind, described), description.dialect(kind), sheet, ids),
            described,
        )

    return description, open_table


def tables_in(frames: Mapping[str, Any]) -> tuple[Description, Opener]:
    """Data frames by table name. Other keys are those of `instance.yaml`."""
    import pandas as pd

    description = parse_description(
        {key: value for key, value in frames.items() if key not in COLUMNS}, "tables"
    )

    def open_table(kind: str, ids: Collection[str]) -> Columns | None:
        if frames.get(kind) is None:
            return None
        frame = pd.DataFrame(frames[kind])
        if kind == "costs" and not {"facility", "customer"} & {
            fold(str(name)) for name in frame.columns
        }:
            frame = frame.reset_index(names=frame.index.name or "")
        return Columns(
            kind, from_frame(kind, frame, description.decimal), getattr(description, kind)
        )

    return description, open_table


def _named(kind: str, files: list[Path]) -> list[Path]:
    return [
        each
        for each in files
        if each.name.lower().removeprefix(kind) in SUFFIXES and each.name.lower().startswith(kind)
    ]


def _refuse_lookalike(kind: str, files: list[Path]) -> None:
    """A misnamed costs table would silently give way to straight-line distances."""
    for file in files:
        if file.name.lower().startswith(kind[:-1].rstrip("ie")) and file.suffix.lower() in (
            *SUFFIXES,
            ".xls",
            ".ods",
        ):
            raise InputError(
                f"{file}: if this is the {kind} table, name it {kind}.csv or "
                f"set {kind}.file in instance.yaml; if not, rename it"
            )
