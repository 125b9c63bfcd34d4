"""Reads the rows of Excel workbooks, in the .xlsx format and in the old .xls format."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError, unknown
from flpbench.io.spreadsheets.header import Row
from flpbench.io.text import read_bytes

WORKBOOKS = (".xlsx", ".xlsm", ".xls")
# This limits a workbook's unpacked size. Reading this much takes a minute.
MAX_BYTES = 2**29
# This text replaces a formula without a stored result, so that the cell is refused where a number
# is needed and is never taken for an empty one.
UNCALCULATED = "a formula that was never calculated"
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<c (?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def sheet_names(path: Path) -> list[str]:
    """Return the names of a workbook's sheets, in order."""
    with _reading(path):
        if _is_old(path):
            return list(_open_old(path).sheet_names())
        with closing(_open(path, values=True)) as workbook:
            return [sheet.title for sheet in workbook.worksheets]


def sheet_rows(path: Path, sheet: str | None) -> Iterator[Row]:
    """Yield the rows of a sheet with their numbers. If `sheet` is None, read the first sheet."""
    names = sheet_names(path)
    if not names or sheet not in (None, *names):
        raise unknown("sheet", sheet, names, str(path))
    with _reading(path):
        rows = (_old_rows if _is_old(path) else _rows)(path, sheet or names[0])
        yield from (Row(number, cells) for number, cells in enumerate(rows, start=1))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    """Turn any error in the block into an `InputError`, as a damaged file can raise any kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}); save it again as .xlsx or CSV"
        ) from None


def _is_old(path: Path) -> bool:
    """Return whether a file is in the old binary format, and not a renamed .xlsx file."""
    return path.suffix.lower() == ".xls" and not zipfile.is_zipfile(path)


def _open(path: Path, values: bool) -> Any:
    """Return an .xlsx workbook, opened for reading after a check of its unpacked size.

    With `values`, a formula's cell holds its stored result, and otherwise the formula itself.
    """
    import openpyxl

    packed = io.BytesIO(read_bytes(path, MAX_BYTES))
    with zipfile.ZipFile(packed) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(
                f"{path}: it unpacks to more than the limit of {MAX_BYTES >> 20} MiB; "
                "save its large tables as CSV or Parquet"
            )
    with warnings.catch_warnings(action="ignore"):
        return openpyxl.load_workbook(packed, read_only=True, data_only=values)


def _rows(path: Path, sheet: str) -> Iterator[Any]:
    """Yield the rows of an .xlsx sheet, with `UNCALCULATED` for each formula without a result."""

    def read(values: bool) -> Iterator[Any]:
        with closing(_open(path, values)) as workbook:
            # The size that a file declares may be wrong, and would cut rows off.
            workbook[sheet].reset_dimensions()
            yield from workbook[sheet].iter_rows(values_only=True)

    with zipfile.ZipFile(path) as archive:
        contents = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        calculated = not any(
            b"<f" in each and _FORMULA_WITHOUT_VALUE.search(each) for each in contents
        )
    if calculated:
        yield from read(values=True)
        return
    for values, formulas in zip(read(values=True), read(values=False), strict=True):
        pairs = zip(values, formulas, strict=True)
        yield [UNCALCULATED if value is None and formula else value for value, formula in pairs]


def _open_old(path: Path) -> Any:
    import xlrd

    contents = read_bytes(path, MAX_BYTES)
    return xlrd.open_workbook(file_contents=contents, on_demand=True, logfile=io.StringIO())


def _old_rows(path: Path, sheet: str) -> Iterator[list[Any]]:
    """Return an iterator over the rows of an .xls sheet."""
    import xlrd

    workbook = _open_old(path)

    def value(cell: Any) -> Any:
        """Return a cell's value. xlrd gives errors, truth values and dates as plain numbers."""
        match cell.ctype:
            case xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            case xlrd.XL_CELL_BOOLEAN:
                return bool(cell.value)
            case xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, workbook.datemode)
        return cell.value

    return ([value(cell) for cell in row] for row in workbook.sheet_by_name(sheet).get_rows())
