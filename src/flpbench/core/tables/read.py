"""Opens a table and finds its header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flpbench.core.errors import InputError, unknown
from flpbench.core.tables.table import Dialect, Table, as_objects, cell_text, fold, require_size
from flpbench.core.text import MAX_BYTES, read_text

WORKBOOKS = (".xlsx", ".xlsm")
SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".parquet", *WORKBOOKS)
DELIMITERS = ",;\t|"
# A header may stand below this many rows of titles and notes.
HEAD_ROWS = 50

Row = tuple[int, Sequence[Any]]


class _Wanted(NamedTuple):
    """The column names and ids by which the header is recognised."""

    names: set[str]
    ids: set[str]

    def score(self, row: Sequence[Any]) -> int:
        """A name outweighs the two ids that a long table has in each row."""
        cells = [cell_text(cell) for cell in row]
        num_names = len(self.names.intersection(map(fold, cells)))
        # One name alone may be the title of a matrix.
        return 3 * num_names * (num_names > 1 or not self.ids) + len(
            self.ids.intersection(cells[1:])
        )


def read_table(
    path: Path,
    names: Collection[str],
    dialect: Dialect,
    sheet: str | None = None,
    ids: Collection[str] = (),
) -> Table:
    """The header is the first row with most of the `names` or `ids`, or else the first full row."""
    wanted = _Wanted(set(map(fold, names)), set(ids))
    if path.suffix.lower() == ".parquet":
        return _read_parquet(path, dialect)
    if path.suffix.lower() in WORKBOOKS:
        place = f"{path}, sheet {sheet!r}" if sheet else str(path)
        return _from_rows(place, _sheet_rows(path, sheet), wanted, dialect.decimal)
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx or CSV")

    text, delimiter, skipped = read_text(path, dialect.encoding), dialect.delimiter, 0
    if declared := re.match(r'"?sep=(.)"?[ \t,;]*\n', text, re.IGNORECASE):
        text, delimiter, skipped = text[declared.end() :], delimiter or declared[1], 1
    delimiter = delimiter or max(
        DELIMITERS, key=lambda each: _plausibility(text[: 2**20], each, wanted)
    )
    require_size(str(path), text.count(delimiter))
    rows = _csv_rows(str(path), text, delimiter, skipped)
    return _from_rows(str(path), rows, wanted, dialect.decimal, point_is_doubtful=delimiter == ";")


def from_frame(place: str, frame: Any, decimal: str | None = None) -> Table:
    """Rows count from 1. An index with a name counts as a column."""
    require_size(place, frame.size)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    series = [frame.iloc[:, column] for column in range(frame.shape[1])]
    columns = [
        each.to_numpy()
        if isinstance(each.dtype, np.dtype) and each.dtype.kind in "iuf"
        else each.to_numpy(dtype=object, na_value=None)
        for each in series
    ]
    if len(frame) == 0:
        raise InputError(f"{place}: the table has no rows")
    return Table(
        place,
        [cell_text(name) for name in frame.columns],
        columns,
        np.arange(1, len(frame) + 1),
        decimal,
    )


def sheet_names(path: Path) -> list[str]:
    workbook = _open_workbook(path)
    workbook.close()
    return list(workbook.sheetnames)


def _from_rows(
    place: str,
    rows: Iterator[Row],
    wanted: _Wanted,
    decimal: str | None,
    point_is_doubtful: bool = False,
) -> Table:
    """Find the header among the first rows, and make columns of what follows."""
    filled = (row for row in rows if any(map(cell_text, row[1])))
    if not (head := list(islice(filled, HEAD_ROWS))):
        raise InputError(f"{place}: the table is empty")
    position = _header_position([cells for _, cells in head], wanted)
    header = [cell_text(cell) for cell in head[position][1]]
    numbers, width = [], len(header)
    cells: list[Any] = []
    for number, row in chain(head[position + 1 :], filled):
        if len(row) != width:
            if any(map(cell_text, row[width:])):
                raise InputError(
                    f"{place}, row {number}: {len(row)} cells under {width} column names; "
                    "a value that holds the delimiter needs quotes"
                )
            row = [*row[:width], *[None] * (width - len(row))]
        numbers.append(number)
        cells.extend(row)
        require_size(place, len(cells))
    if not numbers:
        raise InputError(f"{place}: the table has a header and no rows")
    columns = list(as_objects(cells).reshape(-1, width).T)
    return Table(place, header, columns, np.array(numbers), decimal, point_is_doubtful)


def _header_position(rows: list[Sequence[Any]], wanted: _Wanted) -> int:
    matches = [wanted.score(row) for row in rows]
    filled = [sum(bool(cell_text(cell)) for cell in row) for row in rows]
    if max(matches) > 0:
        return matches.index(max(matches))
    return filled.index(max(filled))


def _plausibility(text: str, delimiter: str, wanted: _Wanted) -> tuple[int, int, bool]:
    """Header names found, then rows that are as wide as the header.

    A comma may be a decimal one.
    """
    try:
        rows = [
            row
            for row in islice(
                csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), HEAD_ROWS
            )
            if any(map(cell_text, row))
        ]
    except csv.Error:
        rows = []
    if not rows:
        return 0, 0, delimiter == ","
    header = rows[_header_position(list(rows), wanted)]
    regular = sum(len(row) == len(header) > 1 for row in rows)
    return wanted.score(header), regular, (delimiter == ",") == (regular == 0)


def _csv_rows(place: str, text: str, delimiter: str, skipped: int) -> Iterator[Row]:
    """Each row with its line number. A quote that is never closed is refused."""
    # A last line that no row can hold shows whether a quote was left open.
    reader = csv.reader(io.StringIO(f"{text}\n\0"), delimiter=delimiter, skipinitialspace=True)
    number = skipped + 1
    try:
        for row in reader:
            if row == ["\0"]:
                return
            if row and row[-1].endswith("\n\0"):
                break
            yield number, row
            number = skipped + reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f"{place}, row {number}: a quote is opened and never closed")


def _sheet_rows(path: Path, sheet: str | None) -> Iterator[Row]:
    workbook = _open_workbook(path)
    try:
        names = workbook.sheetnames
        if sheet is not None and sheet not in names:
            raise unknown("sheet", sheet, names, str(path))
        worksheet = workbook[sheet or names[0]]
        # The size that a file declares may be wrong, and would cut rows off.
        worksheet.reset_dimensions()
        yield from enumerate(worksheet.iter_rows(values_only=True), start=1)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: the workbook is damaged ({error})") from None
    finally:
        workbook.close()


def _open_workbook(path: Path) -> Any:
    """Refuses a file that unpacks to too much."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_BYTES // 2**20:,} MiB")
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(path, read_only=True, data_only=True)
    except Exception as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error})") from None


def _read_parquet(path: Path, dialect: Dialect) -> Table:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        require_size(str(path), file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read(use_threads=False).to_pandas()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: cannot be read as Parquet ({error})") from None
    return from_frame(str(path), frame, dialect.decimal)
