"""Writes a results folder so that no crash, and no change to its path, costs a row.

Each row goes to an append-only journal as it finishes. From time to time the journal is folded
into the Parquet files, each of which appears whole or not at all; only then is it emptied. The
store keeps the rows in memory as well, so it never depends on reading back what it wrote.
"""

import json
import logging
import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flpbench.core.errors import CampaignError, InputError
from flpbench.core.paths import replacing, write_text
from flpbench.results.folder import (
    RUNS_FILE,
    DamagedFile,
    ResultsFolder,
    as_table,
    last_of_each_run,
)
from flpbench.results.held_folder import HeldFolder
from flpbench.results.identity import identity_to_write_under
from flpbench.results.journal import JOURNAL, JournalWriter, read_journal
from flpbench.results.lock import locked
from flpbench.results.own_files import require_no_foreign_data, start_ledger
from flpbench.results.references import CaseKey, settled
from flpbench.results.rows import Record, Reference
from flpbench.results.schemas import DETAILS, RUNS

log = logging.getLogger(__name__)

FOLD_SECONDS = 300.0
FOLD_BYTES = 32 * 2**20
SYNC_SECONDS = 2.0
DAMAGED = "damaged"
# What `replacing` leaves of one of the store's files when the driver is killed.
_LEFTOVER = re.compile(r"\.[\w-]+\.(parquet|json)\.\d+\.tmp")


class Store(ResultsFolder):
    """A results folder that this process alone writes. Get one from `open_store`."""

    def __init__(self, held: HeldFolder) -> None:
        self._held, self._known_path = held, held.first_path
        self._stamp = self._runs_file_stamp()
        self._rows = super().stored_runs()
        # The records that are in the journal, and not yet in the tables.
        self._pending = {record["run_id"]: record for record in super().journal()}
        # The position of each run in `_rows`, once a row has been looked up.
        self._positions: dict[str, int] | None = None
        if read_journal(self.root / JOURNAL, self.folder / JOURNAL).damaged_lines:
            self._free_name(JOURNAL).write_bytes((self.root / JOURNAL).read_bytes())
        self._journal = JournalWriter(self.root / JOURNAL)
        self._folded = self._synced = time.monotonic()
        self.num_appended = 0

    @property
    def folder(self) -> Path:
        return self._held.path

    @property
    def root(self) -> Path:
        return self._held.root

    def stored_runs(self) -> pa.Table:
        return self._rows

    def journal(self) -> list[Record]:
        return list(self._pending.values())

    def row(self, run_id: str) -> Record:
        """Return the row of a stored run."""
        if run_id in self._pending:
            return {name: self._pending[run_id][name] for name in RUNS.names}
        if self._positions is None:
            self._positions = {run: at for at, run in enumerate(self._rows["run_id"].to_pylist())}
        return dict(self._rows.slice(self._positions[run_id], 1).to_pylist()[0])

    def append(self, record: Record) -> None:
        """Store one run. It survives a kill from now on."""
        self._pending[record["run_id"]] = record
        self.num_appended += 1
        self._journal.append(record)

    def maintain(self) -> None:
        """Flush the journal to the disk, and fold it when that is due. Call this often."""
        now = time.monotonic()
        is_due = self._pending and now - self._folded > FOLD_SECONDS
        if is_due or self._journal.num_bytes > FOLD_BYTES:
            self.fold()
        elif now - self._synced > SYNC_SECONDS:
            self._follow_folder()
            if not self._journal.is_in_place or self._runs_file_stamp() != self._stamp:
                self.fold()
            self._journal.sync()
            self._synced = time.monotonic()

    def fold(self) -> None:
        """Move the journal's records into the Parquet files, and empty it."""
        self._follow_folder()
        if self._pending or self._stamp is None or self._runs_file_stamp() != self._stamp:
            self._retire_replaced_rows()
            self.add(*_as_tables(self.journal()))
            self._held.sync()
        self._journal.empty()
        self._pending, self._folded = {}, time.monotonic()

    def add(self, runs: pa.Table, details: Mapping[str, pa.Table]) -> None:
        """Write rows to the tables. Their details go first, so that no row is without them."""
        for kind, table in details.items():
            # An empty entry is needed only where it replaces that of a superseded run.
            is_filled = table.column(1).null_count < len(table)
            if is_filled or (len(table) and self.parts(kind)):
                _write(table, self._next_part(kind))
        self._write_rows(settled(last_of_each_run(pa.concat_tables([self._all_rows(), runs]))))

    def set_references(self, references: Mapping[CaseKey, Reference]) -> int:
        """Measure the stored rows of these cases against these values. Return how many change."""
        before = self._all_rows()
        if (after := settled(before, references)).equals(before):
            return 0
        self._write_rows(after)
        old, new = (each["reference"].to_pylist() for each in (before, after))
        return sum(was is not None and was != now for was, now in zip(old, new, strict=True))

    def supersede(self, run_ids: list[str]) -> None:
        """Move rows out of the record, into `superseded/`."""
        if not run_ids:
            return
        self.fold()
        runs = self._all_rows()
        is_moving = pc.is_in(runs["run_id"], pa.array(run_ids))
        self._retire(runs.filter(is_moving))
        self._write_rows(runs.filter(pc.invert(is_moving)))

    def save(self, name: str, document: Any) -> None:
        """Write one of the JSON files beside the tables."""
        write_text(self.root / f"{name}.json", json.dumps(document))

    def set_aside(self, name: str) -> Path:
        """Move a file that cannot be used into `damaged/`, and return its new path."""
        target = (self.root / name).rename(self._free_name(name))
        return self.folder / DAMAGED / target.name

    def secure_rows(self) -> str:
        """After a failure, return a true sentence on where the rows are.

        The folder is read as another process would read it. Rows that it lacks are written to a
        new folder.
        """
        rows, details = _as_tables(self.journal())
        rows = last_of_each_run(pa.concat_tables([self._rows, rows]))
        found: set[str] = set()
        with suppress(OSError, InputError):
            found = set(ResultsFolder(self.root).runs()["run_id"].to_pylist())
        lacking = len(set(rows["run_id"].to_pylist()) - found)
        # The write that failed may have been a row's, which is then simply run again.
        if found and lacking <= 1:
            return f"{len(found):,} stored rows are safe; run the same command to go on"
        if len(rows) <= 1 and not self._held.is_gone:
            return "No row is stored yet; run the same command to go on"
        first = self._held.first_path
        for parent in (first.parent, None):
            with suppress(OSError):
                rescued = Path(tempfile.mkdtemp(prefix=f"{first.name}-rescued-", dir=parent))
                for kind, table in details.items():
                    _write(table, rescued / kind / "part-000001.parquet")
                _write(rows, rescued / RUNS_FILE)
                return (
                    f"Its {len(rows):,} rows were written to {rescued}, with the solutions of the "
                    f"latest {len(self._pending):,}; `flpbench merge` adds them to another folder"
                )
        return f"{lacking:,} of its {len(rows):,} rows could not be saved"

    def close(self) -> None:
        self._journal.close()

    def _retire_replaced_rows(self) -> None:
        """Copy the rows of the runs that the journal has made again to `superseded/`."""
        again = self._rows.filter(
            pc.is_in(self._rows["run_id"], pa.array(list(self._pending), pa.string()))
        )
        # After a kill in mid-fold, the tables may already have the journal's own rows.
        is_older = [
            row["finished_at"] != self._pending[row["run_id"]]["finished_at"]
            for row in again.select(["run_id", "finished_at"]).to_pylist()
        ]
        if any(is_older):
            self._retire(again.filter(is_older))

    def _retire(self, rows: pa.Table) -> None:
        """Copy rows to `superseded/`, and end their details with empty entries.

        The old details would otherwise count again if a later part were lost.
        """
        _write(rows, self._next_part("superseded"))
        for kind, schema in DETAILS.items():
            if self.parts(kind):
                ended = as_table(rows.select(["run_id"]).to_pylist(), schema)
                _write(ended, self._next_part(kind))

    def _follow_folder(self) -> None:
        """Say so if the folder has moved, and raise `OSError` if it is gone."""
        if self._held.is_gone:
            raise OSError("the folder was removed, or moved to another disk, during the campaign")
        if (path := self.folder.resolve()) != self._known_path:
            log.warning("%s was moved to %s, and the campaign follows it.", self._known_path, path)
            self._known_path = path

    def _all_rows(self) -> pa.Table:
        """Return the folded rows, with those of a `runs.parquet` that someone else put there."""
        if self._runs_file_stamp() != self._stamp:
            path = self.folder / RUNS_FILE
            try:
                self._rows = last_of_each_run(pa.concat_tables([super().stored_runs(), self._rows]))
                log.warning("%s was removed or replaced; the campaign's rows are put back.", path)
            except DamagedFile:
                log.warning(
                    "%s was replaced; that file is now %s.", path, self.set_aside(RUNS_FILE)
                )
            self._write_rows(self._rows)
        return self._rows

    def _write_rows(self, rows: pa.Table) -> None:
        _write(rows, self.root / RUNS_FILE)
        self._rows, self._positions, self._stamp = rows, None, self._runs_file_stamp()

    def _runs_file_stamp(self) -> tuple[int, ...] | None:
        try:
            found = (self.root / RUNS_FILE).stat()
        except FileNotFoundError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns

    def _next_part(self, kind: str) -> Path:
        last = max((int(Path(name).stem[5:]) for name in self.parts(kind)), default=0)
        return self.root / kind / f"part-{last + 1:06d}.parquet"

    def _free_name(self, name: str) -> Path:
        """Return an unused path in `damaged/` for the file of this name."""
        (folder := self.root / DAMAGED).mkdir(exist_ok=True)
        paths = (folder / f"{name.replace('/', '-')}.{number}" for number in count(1))
        return next(path for path in paths if not path.exists())


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Lock the folder against other drivers, and recover what a killed one left."""
    with closing(HeldFolder(folder)) as held:
        require_no_foreign_data(ResultsFolder(folder))
        store = None
        try:
            with locked(held.root, folder):
                start_ledger(ResultsFolder(folder))
                _remove_leftovers(held.root)
                with closing(store := Store(held)):
                    store.save("identity", identity_to_write_under(store))
                    store.fold()
                    try:
                        yield store
                    finally:
                        store.fold()
        except BrokenPipeError:
            raise
        except OSError as error:
            place = str(error.filename or held.path).replace(str(held.root), str(held.path))
            cause = os.strerror(error.errno) if error.errno else error
            fate = store.secure_rows() if store else "Nothing was run"
            raise CampaignError(f"{place}: {cause}. {fate}") from None


def _remove_leftovers(root: Path) -> None:
    for subfolder in ("", "instances", "superseded", *DETAILS):
        for path in (root / subfolder).glob(".*.tmp"):
            if _LEFTOVER.fullmatch(path.name):
                path.unlink()


def _as_tables(records: list[Record]) -> tuple[pa.Table, dict[str, pa.Table]]:
    """Return the records' rows, and their details by kind."""
    details = {kind: as_table(records, schema) for kind, schema in DETAILS.items()}
    return as_table(records, RUNS), details


def _write(table: pa.Table, path: Path) -> None:
    with replacing(path) as scratch:
        pq.write_table(
            table, scratch, compression="zstd", row_group_size=20_000, write_page_checksum=True
        )
