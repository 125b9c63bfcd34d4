"""The journal: an append-only file with one line of JSON for each of the latest runs."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from flpbench.results.rows import Record
from flpbench.results.schemas import is_record, require_known_version

JOURNAL = "journal.jsonl"


class JournalContent(NamedTuple):
    """A journal's whole records, and the numbers of its damaged lines, counted from 1."""

    records: list[Record]
    damaged_lines: list[int]


def read_journal(path: Path, shown_as: Path) -> JournalContent:
    """Return what a journal holds. What follows its last line end was cut short, and is ignored."""
    try:
        lines = path.read_bytes().split(b"\n")[:-1]
    except FileNotFoundError:
        lines = []
    content = JournalContent([], [])
    for number, line in enumerate(lines, start=1):
        record = _parsed(line)
        if isinstance(record, dict) and isinstance(record.get("format_version"), int):
            require_known_version(shown_as, record["format_version"])
        if is_record(record):
            content.records.append(record)
        else:
            content.damaged_lines.append(number)
    return content


class JournalWriter:
    """Appends records to a journal that it keeps open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
        self.num_bytes = 0

    @property
    def is_in_place(self) -> bool:
        """Return whether the open file is still the folder's, and as long as what was written."""
        try:
            found = self._path.stat()
        except FileNotFoundError:
            return False
        is_same = os.path.samestat(found, os.fstat(self._descriptor))
        return is_same and found.st_size >= self.num_bytes

    def append(self, record: Record) -> None:
        line = memoryview(f"{json.dumps(record)}\n".encode())
        while line:
            num_written = os.write(self._descriptor, line)
            self.num_bytes += num_written
            line = line[num_written:]

    def sync(self) -> None:
        os.fsync(self._descriptor)

    def empty(self) -> None:
        """Start afresh, in the file that now has the journal's name."""
        flags = os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_TRUNC
        former, self._descriptor = self._descriptor, os.open(self._path, flags, 0o666)
        os.close(former)
        self.num_bytes = 0

    def close(self) -> None:
        """Close the file, and remove it if it is empty."""
        if self.is_in_place and os.fstat(self._descriptor).st_size == 0:
            self._path.unlink()
        os.close(self._descriptor)


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None
