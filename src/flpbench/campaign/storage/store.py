"""Writes a results folder so that no crash damages it.

Each row goes to an append-only journal as it finishes. From time to time the journal is folded
into the Parquet files, each of which appears whole or not at all; only then is it emptied.
"""

import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from flpbench.campaign.storage.folder import ResultsFolder, as_table, last_of_each_run
from flpbench.campaign.storage.identity import identity_to_write_under
from flpbench.campaign.storage.lock import locked
from flpbench.campaign.storage.references import CaseKey, settled
from flpbench.campaign.storage.rows import Record, Reference
from flpbench.campaign.storage.schemas import DETAILS, RUNS
from flpbench.core.errors import CampaignError
from flpbench.core.paths import replacing, write_text

FOLD_SECONDS = 300.0
FOLD_BYTES = 32 * 2**20
SYNC_SECONDS = 2.0


class Store(ResultsFolder):
    """Get one from `open_store`."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self._journal = os.open(self.journal_file, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
        self._folded = self._synced = time.monotonic()
        self._num_bytes = self.num_appended = 0

    def append(self, record: Record) -> None:
        line = memoryview(f"{json.dumps(record)}\n".encode())
        self._num_bytes, self.num_appended = self._num_bytes + len(line), self.num_appended + 1
        while line:
            line = line[os.write(self._journal, line) :]

    def maintain(self) -> None:
        """Call often. Flushes to the disk, and folds the journal when that is due."""
        now = time.monotonic()
        if self._num_bytes > FOLD_BYTES or (self._num_bytes and now - self._folded > FOLD_SECONDS):
            self.fold()
        elif now - self._synced > SYNC_SECONDS:
            os.fsync(self._journal)
            self._synced = time.monotonic()

    def fold(self) -> None:
        """Move the journal's records into the Parquet files, and empty it."""
        if (records := self.journal()) or not self.runs_file.exists():
            self.add(
                as_table(records, RUNS),
                {kind: as_table(records, schema) for kind, schema in DETAILS.items()},
            )
        os.ftruncate(self._journal, 0)
        self._folded, self._num_bytes = time.monotonic(), 0

    def add(self, runs: pa.Table, details: dict[str, pa.Table]) -> None:
        """Details first, so that no row is ever without them."""
        for kind, table in details.items():
            # An empty entry is needed only where it replaces that of a superseded run.
            filled = table.column(1).null_count < len(table)
            if filled or (len(table) and (self.folder / kind).is_dir()):
                _write(table, self._next_part(kind))
        together = last_of_each_run(pa.concat_tables([self.stored_runs(), runs]))
        _write(settled(together), self.runs_file)

    def set_references(self, references: Mapping[CaseKey, Reference]) -> int:
        """Measure the stored rows of these cases against these. Returns how many rows change."""
        before = self.stored_runs()
        if (after := settled(before, references)).equals(before):
            return 0
        _write(after, self.runs_file)
        old, new = (each["reference"].to_pylist() for each in (before, after))
        return sum(was is not None and was != now for was, now in zip(old, new, strict=True))

    def supersede(self, run_ids: list[str]) -> None:
        """Move rows out of the record, into `superseded/`."""
        if run_ids:
            runs = self.stored_runs()
            moving = pc.is_in(runs["run_id"], pa.array(run_ids))
            _write(runs.filter(moving), self._next_part("superseded"))
            _write(runs.filter(pc.invert(moving)), self.runs_file)

    def save(self, name: str, document: Any) -> None:
        write_text(self.folder / f"{name}.json", json.dumps(document))

    def close(self) -> None:
        os.close(self._journal)
        if self.journal_file.stat().st_size == 0:
            self.journal_file.unlink()

    def _next_part(self, kind: str) -> Path:
        numbers = [int(path.stem[5:]) for path in (self.folder / kind).glob("part-??????.parquet")]
        return self.folder / kind / f"part-{max(numbers, default=0) + 1:06d}.parquet"


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Lock the folder against other drivers, and recover what a killed one left."""
    try:
        with locked(folder):
            for leftover in [*folder.glob(".*.tmp"), *folder.glob("*/.*.tmp")]:
                leftover.unlink()
            with closing(Store(folder)) as store:
                store.save("identity", identity_to_write_under(store))
                store.fold()
                try:
                    yield store
                finally:
                    store.fold()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise CampaignError(
            f"{error.filename or folder}: {cause}. The finished "
            "rows are safe; run the same command to go on"
        ) from None


def _write(table: pa.Table, path: Path) -> None:
    with replacing(path) as scratch:
        pq.write_table(table, scratch, compression="zstd", row_group_size=20_000)
