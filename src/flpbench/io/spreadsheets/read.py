"""Opens a file or a data frame as a table."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flpbench.core.errors import InputError
from flpbench.io.spreadsheets.column import Column, cell_text
from flpbench.io.spreadsheets.csv_file import CsvFile
from flpbench.io.spreadsheets.geojson import read_geojson
from flpbench.io.spreadsheets.header import HEAD_ROWS, Row, Wanted
from flpbench.io.spreadsheets.table import Dialect, Table, require_size
from flpbench.io.spreadsheets.workbook import WORKBOOKS, sheet_rows

SUFFIXES = (".csv", ".tsv", ".txt", ".csv.gz", ".parquet", ".geojson", *WORKBOOKS)
# These workbooks cannot be read. They are recognised so that the user is told to convert them.
OTHER_WORKBOOKS = (".ods", ".numbers", ".xlsb")


def read_table(
    path: Path,
    names: Collection[str],
    dialect: Dialect,
    sheet: str | None = None,
    ids: Collection[str] = (),
    max_rows: int | None = None,
) -> Table:
    """Return the table in a file, whose suffix tells its kind.

    In delimited text and workbooks, the header is recognised by the column `names` and the `ids`
    that it may hold; the module `header` gives the method. Without a `sheet`, a workbook's first is
    read. With `max_rows`, the rest of a long table may be left out.
    """
    wanted = Wanted.of(names, ids)
    if path.suffix.lower() == ".parquet":
        return _read_parquet(path, dialect)
    if path.suffix.lower() in (".geojson", ".json"):
        return replace(read_geojson(path), decimal=dialect.decimal)
    if path.suffix.lower() in WORKBOOKS:
        place = f"{path}, sheet {sheet!r}" if sheet else str(path)
        table = _from_rows(place, islice(sheet_rows(path, sheet), max_rows), wanted)
        return replace(table, decimal=dialect.decimal)
    if path.suffix.lower() in OTHER_WORKBOOKS:
        raise InputError(f"{path}: this kind of workbook is not read; save it as .xlsx or CSV")
    file = CsvFile.open(path, dialect, wanted)
    table = _from_rows(str(path), islice(file.rows(), max_rows), wanted, None if max_rows else file)
    return replace(table, decimal=dialect.decimal, point_is_doubtful=file.delimiter == ";")


def from_frame(place: str, frame: Any, decimal: str | None = None) -> Table:
    """Return a data frame as a table, with its rows numbered from 1.

    A named index becomes a column. `place` names the table in messages.
    """
    require_size(place, frame.size, frame.shape[1])
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    if len(frame) == 0:
        raise InputError(f"{place}: the table has no rows")
    columns = [_from_series(series) for _, series in frame.items()]
    header = [cell_text(name) for name in frame.columns]
    return Table(place, header, columns, np.arange(1, len(frame) + 1), decimal)


def _from_series(series: pd.Series) -> Column:
    """Return a series as a column, stored as numbers or Arrow strings if its type allows."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "iuf":
        return Column(series.to_numpy())
    if isinstance(series.dtype, pd.StringDtype):
        return Column(pa.chunked_array([pa.array(series, pa.large_string())]).combine_chunks())
    return Column(series.to_numpy(dtype=object, na_value=None))


def _from_rows(
    place: str, rows: Iterator[Row], wanted: Wanted, file: CsvFile | None = None
) -> Table:
    """Find the header among the first rows, and return the table of the rows below it.

    If the rows come from a CSV `file`, Arrow's faster reader is tried for the body.
    """
    filled = _filled(place, rows)
    head = list(islice(filled, HEAD_ROWS))
    if not head:
        raise InputError(f"{place}: the table is empty")
    position = wanted.header_position([row.cells for row in head])
    header = [cell_text(cell) for cell in head[position].cells]
    body = head[position + 1 :] or list(islice(filled, 1))
    if not body:
        raise InputError(f"{place}: the table has a header and no rows")
    if file is not None and (columns := file.regular_columns(body[0].number, len(header))):
        numbers = body[0].number + np.arange(len(columns[0].cells))
        return _without_filler(Table(place, header, columns, numbers))
    body = list(chain(body, filled))
    require_size(place, len(body) * len(header))
    cells = np.full((len(body), len(header)), None, dtype=object)
    for target, row in zip(cells, body, strict=True):
        if any(map(cell_text, row.cells[len(header) :])):
            raise InputError(
                f"{place}, row {row.number}: {len(row.cells)} cells under {len(header)} column "
                "names; a value that holds the delimiter needs quotes"
            )
        target[: len(row.cells)] = row.cells[: len(header)]
    numbers = np.array([row.number for row in body])
    return _without_filler(Table(place, header, list(map(Column, cells.T)), numbers))


def _filled(place: str, rows: Iterator[Row]) -> Iterator[Row]:
    """Yield the rows that are not empty.

    Empty cells count towards the limit on a table's size too, because reading them takes time.
    """
    num_cells = 0
    for row in rows:
        num_cells += len(row.cells)
        require_size(place, num_cells, len(row.cells))
        if row.is_filled:
            yield row


def _without_filler(table: Table) -> Table:
    """Return the table without its empty rows, and without rows that repeat the header."""
    kept = np.ones(len(table), dtype=bool)
    fillers = [[""] * len(table.header)]
    if any(title[:1].isalpha() for title in table.header):
        fillers.append(table.header)
    for filler in fillers:
        rows = np.arange(len(table))
        for number, (column, text) in enumerate(zip(table.columns, filler, strict=True)):
            texts, codes = (column.take(rows) if number else column).distinct
            rows = rows[codes == texts.index(text)] if text in texts else rows[:0]
            if len(rows) == 0:
                break
        kept[rows] = False
    if not kept.any():
        raise InputError(f"{table.place}: the table has a header and no rows")
    return table.only(kept)


def _read_parquet(path: Path, dialect: Dialect) -> Table:
    """Return the table in a Parquet file, checking its size before reading it."""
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
