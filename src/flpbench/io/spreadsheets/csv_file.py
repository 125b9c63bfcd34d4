"""Splits delimited text into cells."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from flpbench.core.errors import InputError
from flpbench.io.spreadsheets.column import Column, cell_text
from flpbench.io.spreadsheets.header import HEAD_ROWS, Row, Wanted
from flpbench.io.spreadsheets.table import Dialect, require_size
from flpbench.io.text import read_text

DELIMITERS = ",;\t|"
# The delimiter is chosen on this much of the text.
SAMPLE_CHARACTERS = 2**18


@dataclass(frozen=True)
class CsvFile:
    """A file's text, from the line `first_line` on."""

    place: str
    text: str
    delimiter: str
    first_line: int

    @classmethod
    def open(cls, path: Path, dialect: Dialect, wanted: Wanted) -> "CsvFile":
        text, delimiter, first_line = read_text(path, dialect.encoding), dialect.delimiter, 1
        if declared := re.match(r'"?sep=(.)"?[ \t,;]*\n', text, re.IGNORECASE):
            text, delimiter, first_line = text[declared.end() :], delimiter or declared[1], 2
        sample = text[:SAMPLE_CHARACTERS]
        delimiter = delimiter or max(
            DELIMITERS, key=lambda each: _plausibility(sample, each, wanted)
        )
        require_size(str(path), text.count(delimiter) + text.count("\n"))
        return cls(str(path), text, delimiter, first_line)

    def rows(self) -> Iterator[Row]:
        """Each row with its line number. A quote that is never closed is refused."""
        reader = csv.reader(self._lines(), delimiter=self.delimiter, skipinitialspace=True)
        number = self.first_line
        try:
            for row in reader:
                if row == ["\0"]:
                    return
                if row and row[-1].endswith("\n\0"):
                    break
                yield Row(number, row)
                number = self.first_line + reader.line_num
        except csv.Error:
            pass
        raise InputError(f"{self.place}, row {number}: a quote is opened and never closed")

    def regular_columns(self, first_line: int, width: int) -> list[Column] | None:
        """The lines from this one on, read by Arrow. None unless each is one row of this width.

        Arrow is many times faster than `rows`, but forgives less and knows no line numbers.
        """
        start = 0
        for _ in range(first_line - self.first_line):
            start = self.text.index("\n", start) + 1
        body = self.text[start:].encode()
        if b'"' in body and (b' "' in body or body.count(b'"') % 2):
            return None
        names = list(map(str, range(width)))
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(body),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
        except (pa.ArrowInvalid, ValueError):
            return None
        if len(table) != body.count(b"\n") + (not body.endswith(b"\n")):
            return None
        return [Column(each.combine_chunks()) for each in table.columns]

    def _lines(self) -> Iterator[str]:
        """With a last line that no row can hold, which shows whether a quote was left open."""
        start = 0
        while (end := self.text.find("\n", start)) >= 0:
            yield self.text[start : end + 1]
            start = end + 1
        yield from (f"{self.text[start:]}\n", "\0")


def _plausibility(text: str, delimiter: str, wanted: Wanted) -> tuple[int, int, bool]:
    """Header names found, then rows as wide as the header. A comma may be a decimal one."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [row for row in islice(reader, HEAD_ROWS) if any(map(cell_text, row))]
    except csv.Error:
        rows = []
    if not rows:
        return 0, 0, delimiter == ","
    header = rows[wanted.header_position(rows)]
    regular = sum(len(row) == len(header) > 1 for row in rows)
    return wanted.score(header), regular, (delimiter == ",") == (regular == 0)
