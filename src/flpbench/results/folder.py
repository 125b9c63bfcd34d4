"""Reads a results folder, also while a campaign is writing to it."""

import logging
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flpbench.core.errors import InputError
from flpbench.results.documents import read_document
from flpbench.results.journal import JOURNAL, read_journal
from flpbench.results.references import settled
from flpbench.results.rows import Record
from flpbench.results.schemas import (
    DETAILS,
    JSON_COLUMNS,
    REQUIRED,
    RUNS,
    is_json_object,
    require_known_version,
)

log = logging.getLogger(__name__)

RUNS_FILE = "runs.parquet"
PARTS = "part-[0-9][0-9][0-9][0-9][0-9][0-9].parquet"


class DamagedFile(InputError):
    """A file of a results folder cannot be read as what it should be."""


class ResultsFolder:
    """A results folder. Its rows are in `runs.parquet`; the latest may still be in the journal."""

    def __init__(self, folder: Path | str) -> None:
        folder = Path(folder).expanduser()
        self._folder = folder.parent if folder.name == RUNS_FILE else folder

    @classmethod
    def existing(cls, folder: Path | str) -> "ResultsFolder":
        """Return the folder, or raise `InputError` if it holds no results."""
        results = cls(folder)
        if not any((results.root / name).is_file() for name in (RUNS_FILE, JOURNAL)):
            raise InputError(f"{folder}: not a results folder (it has no runs.parquet)")
        return results

    @property
    def folder(self) -> Path:
        """Return the path to show to the user and to hand to other processes."""
        return self._folder

    @property
    def root(self) -> Path:
        """Return the path through which this process reads and writes the folder's files."""
        return self._folder

    @property
    def name(self) -> str:
        return str(self.document("grid", {}).get("name", self.folder.resolve().name))

    def runs(self) -> pa.Table:
        """Return all rows, with one reference for each case."""
        # The journal is read first: a row that moves on in between is then seen twice, not never.
        latest = as_table(self.journal(), RUNS)
        return settled(last_of_each_run(pa.concat_tables([self.stored_runs(), latest])))

    def stored_runs(self) -> pa.Table:
        """Return the rows of `runs.parquet` alone."""
        if not (self.root / RUNS_FILE).exists():
            return RUNS.empty_table()
        return self.read_rows(RUNS_FILE)

    def superseded(self) -> pa.Table:
        """Return the rows that were set aside, oldest first."""
        parts = map(self.read_rows, self.parts("superseded"))
        return pa.concat_tables([RUNS.empty_table(), *parts])

    def details(self, kind: str, run_ids: Collection[str] | None = None) -> pa.Table:
        """Return the `solutions`, `traces` or `logs` of these runs, or of all."""
        latest, wanted = as_table(self.journal(), DETAILS[kind]), None
        if run_ids is not None:
            wanted = pc.field("run_id").isin(pa.array(list(run_ids), pa.string()))
            latest = latest.filter(wanted)
        parts = [self.read_details(name, wanted) for name in self.parts(kind)]
        return last_of_each_run(pa.concat_tables([*parts, latest]))

    def journal(self) -> list[Record]:
        """Return the whole records that are not yet folded into the tables."""
        records, damaged = read_journal(self.root / JOURNAL, self.folder / JOURNAL)
        if damaged:
            more = f", as are {len(damaged) - 1:,} more" if len(damaged) > 1 else ""
            log.warning(
                "%s: line %d is damaged%s. A resume repeats the run that such a line held.",
                self.folder / JOURNAL,
                damaged[0],
                more,
            )
        return records

    def document(self, name: str, default: Any = None) -> Any:
        """Return one of the JSON files beside the tables, or `default` if it cannot be used."""
        try:
            return read_document(self.root / f"{name}.json", name)
        except (FileNotFoundError, NotADirectoryError):
            return default
        except ValueError:
            log.warning("%s is damaged, and is passed over.", self.folder / f"{name}.json")
            return default

    def parts(self, kind: str) -> list[str]:
        """Return the Parquet parts of a subfolder, oldest first, relative to this folder."""
        return [f"{kind}/{path.name}" for path in sorted((self.root / kind).glob(PARTS))]

    def read_rows(self, name: str) -> pa.Table:
        """Return the rows in one file. Raise `DamagedFile` unless they are whole."""
        path = self.folder / name
        advice = "restore it from a copy, or remove it" + (
            " to make all its runs again" if name == RUNS_FILE else ""
        )
        table = self._read_parquet(name, advice)
        if "format_version" not in table.column_names:
            raise DamagedFile(f"{path}: not a flpbench results table")
        if pa.types.is_integer(table["format_version"].type):
            require_known_version(path, pc.max(table["format_version"]).as_py() or 0)
        table = _with_schema(table, RUNS, path, advice)
        for column in REQUIRED:
            is_json = column in JSON_COLUMNS
            texts = table[column].unique().drop_null().to_pylist() if is_json else []
            if table[column].null_count or not all(map(is_json_object, texts)):
                raise DamagedFile(f"{path}: the column {column!r} is damaged; {advice}")
        return table

    def read_details(self, name: str, wanted: Any = None) -> pa.Table:
        """Return the entries of one part that fit a filter. Raise `DamagedFile` if it is."""
        advice = "run the campaign again, which sets the file aside"
        if name.startswith("solutions/"):
            advice += " and repeats its runs"
        table = self._read_parquet(name, advice, wanted)
        return _with_schema(table, DETAILS[name.partition("/")[0]], self.folder / name, advice)

    def _read_parquet(self, name: str, advice: str, wanted: Any = None) -> pa.Table:
        # The file is opened once, since a running campaign may replace it. A file that cannot be
        # opened is not damaged, so that error passes.
        with (self.root / name).open("rb") as file:
            try:
                table = pq.read_table(
                    file, filters=wanted, use_threads=False, page_checksum_verification=True
                )
                table.validate(full=True)
            except MemoryError:
                raise
            except (pa.ArrowException, OSError, ValueError) as error:
                cause = " ".join(str(error).split())[:200]
                raise DamagedFile(
                    f"{self.folder / name}: cannot be read as Parquet ({cause}); {advice}"
                ) from None
        return table


def as_table(records: list[Record], schema: pa.Schema) -> pa.Table:
    return pa.Table.from_pylist(records, schema=schema)


def last_of_each_run(table: pa.Table) -> pa.Table:
    """Return the table with only the last row of each run."""
    numbered = pa.table({"run_id": table["run_id"], "row": np.arange(len(table))})
    last = numbered.group_by("run_id", use_threads=False).aggregate([("row", "max")])["row_max"]
    return table if len(last) == len(table) else table.take(np.sort(last.to_numpy()))


def _with_schema(table: pa.Table, schema: pa.Schema, path: Path, advice: str) -> pa.Table:
    """Return the schema's columns in its types, or raise `DamagedFile`."""
    columns = []
    for field in schema:
        if field.name not in table.column_names:
            raise DamagedFile(f"{path}: the column {field.name!r} is missing; {advice}")
        try:
            columns.append(table[field.name].cast(field.type))
        except (pa.ArrowException, KeyError):
            raise DamagedFile(f"{path}: the column {field.name!r} is damaged; {advice}") from None
    return pa.table(columns, schema=schema)
