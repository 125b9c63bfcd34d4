"""Splits delimited text into cells.

The delimiter is the one that the user states, or else the one in an Excel line such as `sep=;`.
Failing both, each of `DELIMITERS` is tried on the first rows, and they are ranked by:

1. how well the header matches the wanted column names and ids;
2. the number of rows that are as wide as the header, if that has more than one cell;
3. not being the comma, since a comma may be a decimal mark. But where no delimiter splits the
   header, the comma wins.
"""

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
_ARROW_BLOCK_BYTES = 2**24


@dataclass(frozen=True)
class CsvFile:
    """A file's text and its delimiter. `first_line` is the line number at which the text starts."""

    place: str
    text: str
    delimiter: str
    first_line: int

    @classmethod
    def open(cls, path: Path, dialect: Dialect, wanted: Wanted) -> "CsvFile":
        """Read a file, and choose its delimiter as the module describes."""
        text, delimiter, first_line = read_text(path, dialect.encoding), dialect.delimiter, 1
        declared = re.match(r'"?sep=(.)"?[ \t,;]*\n', text, re.IGNORECASE)
        if declared:
            text, delimiter, first_line = text[declared.end() :], delimiter or declared[1], 2
        sample = text[:SAMPLE_CHARACTERS]
        delimiter = delimiter or max(
            DELIMITERS, key=lambda each: _plausibility(sample, each, wanted)
        )
        require_size(str(path), text.count(delimiter) + text.count("\n"))
        return cls(str(path), text, delimiter, first_line)

    def rows(self) -> Iterator[Row]:
        """Yield each row with its line number. Raise `InputError` if a quote is never closed."""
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
        """Return the columns of the lines from `first_line` on, as Arrow reads them.

        Return None unless each line is one row of `width` cells. Arrow is many times faster than
        `rows`, but forgives less and gives no line numbers.
        """
        start = 0
        for _ in range(first_line - self.first_line):
            start = self.text.index("\n", start) + 1
        body = self.text[start:].encode()
        # Arrow treats a quote after a blank, or one that is never closed, otherwise than `rows`.
        if b'"' in body and (b' "' in body or body.count(b'"') % 2):
            return None
        names = list(map(str, range(width)))
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(body),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=_ARROW_BLOCK_BYTES
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
            )
        except (pa.ArrowInvalid, ValueError):
            return None
        if len(table) != body.count(b"\n") + (not body.endswith(b"\n")):
            return None
        return [Column(each.combine_chunks()) for each in table.columns]

    def _lines(self) -> Iterator[str]:
        """Yield the text's lines, and then a NUL as a sentinel.

        The sentinel comes back as a row of its own, unless an open quote has swallowed it.
        """
        start = 0
        while (end := self.text.find("\n", start)) >= 0:
            yield self.text[start : end + 1]
            start = end + 1
        yield from (f"{self.text[start:]}\n", "\0")


def _plausibility(text: str, delimiter: str, wanted: Wanted) -> tuple[int, int, bool]:
    """Return a delimiter's rank by the module's three criteria. The largest rank wins."""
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
