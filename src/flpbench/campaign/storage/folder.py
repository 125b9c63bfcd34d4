"""Reads a results folder, also while a campaign is writing to it."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flpbench.campaign.storage.references import settled
from flpbench.campaign.storage.rows import FORMAT_VERSION, Record
from flpbench.campaign.storage.schemas import DETAILS, RUNS
from flpbench.core.errors import InputError


class ResultsFolder:
    """Rows are in `runs.parquet`, but for the latest, which may still be in the journal."""

    def __init__(self, folder: Path | str) -> None:
        folder = Path(folder).expanduser()
        self.folder = folder.parent if folder.name == "runs.parquet" else folder
        self.runs_file = self.folder / "runs.parquet"
        self.journal_file = self.folder / "journal.jsonl"

    @classmethod
    def existing(cls, folder: Path | str) -> "ResultsFolder":
        results = cls(folder)
        if not (results.runs_file.is_file() or results.journal_file.is_file()):
            raise InputError(f"{folder}: not a results folder (it has no runs.parquet)")
        return results

    def runs(self) -> pa.Table:
        """All rows, with one reference for each case."""
        # The journal first: a row that moves on in between is then seen twice, not never.
        latest = as_table(self.journal(), RUNS)
        return settled(last_of_each_run(pa.concat_tables([self.stored_runs(), latest])))

    def stored_runs(self) -> pa.Table:
        """The rows of `runs.parquet` alone."""
        if not self.runs_file.exists():
            return RUNS.empty_table()
        table = _read(self.runs_file)
        if "format_version" not in table.column_names:
            raise InputError(f"{self.runs_file}: not a flpbench results table")
        _require_known_version(self.runs_file, pc.max(table["format_version"]).as_py() or 0)
        if missing := [name for name in RUNS.names if name not in table.column_names]:
            raise InputError(f"{self.runs_file}: the column {missing[0]!r} is missing")
        return table.select(RUNS.names).cast(RUNS)

    def details(self, kind: str, run_ids: Collection[str] | None = None) -> pa.Table:
        """The `solutions`, `traces` or `logs` of these runs, or of all."""
        schema = DETAILS[kind]
        wanted = (
            None
            if run_ids is None
            else pc.field("run_id").isin(pa.array(list(run_ids), pa.string()))
        )
        latest = as_table(self.journal(), schema)
        parts = [
            _read(path, wanted).cast(schema)
            for path in sorted((self.folder / kind).glob("*.parquet"))
        ]
        return last_of_each_run(
            pa.concat_tables([*parts, latest if wanted is None else latest.filter(wanted)])
        )

    def journal(self) -> list[Record]:
        """The whole records that are not yet folded into the tables."""
        try:
            lines = self.journal_file.read_bytes().split(b"\n")
        except FileNotFoundError:
            return []
        records = []
        # What follows the last line end was cut short. A run whose line is damaged is run again.
        for line in lines[:-1]:
            try:
                records.append(json.loads(line))
            except ValueError:
                continue
            _require_known_version(self.journal_file, records[-1]["format_version"])
        return records

    def document(self, name: str, default: Any = None) -> Any:
        """One of the JSON files beside the tables."""
        try:
            return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))
        except (FileNotFoundError, ValueError):
            return default

    @property
    def name(self) -> str:
        return str(self.document("grid", {}).get("name", self.folder.resolve().name))


def as_table(records: list[Record], schema: pa.Schema) -> pa.Table:
    return pa.Table.from_pylist(records, schema=schema)


def last_of_each_run(table: pa.Table) -> pa.Table:
    """Where a run has several rows, the last one counts."""
    numbered = pa.table({"run_id": table["run_id"], "row": np.arange(len(table))})
    last = numbered.group_by("run_id", use_threads=False).aggregate([("row", "max")])["row_max"]
    return table if len(last) == len(table) else table.take(np.sort(last.to_numpy()))


def _read(path: Path, wanted: Any = None) -> pa.Table:
    try:
        # Through one open file, since a running campaign may replace it.
        with path.open("rb") as file:
            return pq.read_table(file, filters=wanted, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: cannot be read as Parquet ({error})") from None


def _require_known_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in results format {version}, and this flpbench reads up to "
            f"{FORMAT_VERSION}; upgrade flpbench"
        )
