"""Reads an irace configurations file: a line of names, and then one line for each setting."""

import re
from pathlib import Path

from flpbench.core.errors import InputError
from flpbench.core.notices import warn
from flpbench.tuning.space.initial import Start
from flpbench.tuning.space.irace_file import lines_of

_FIELD = re.compile(r"""\s*("[^"]*"|'[^']*'|[^\s"'][^\s"]*)(?=\s|$)""")
_INACTIVE = ("NA", "<NA>")
# irace adds these columns to the configurations that it prints.
_BOOKKEEPING = (".ID.", ".PARENT.", ".ALIVE.", ".RANK.", ".WEIGHT.")


def read_configurations(path: Path) -> list[Start]:
    """Return the settings with their values as text, or raise an `InputError` naming the line."""
    lines = [(place, _fields(line, place)) for place, line in lines_of(path)]
    if len(lines) < 2:
        raise InputError(f"{path}: expected a line of parameters' names, and one for each setting")
    (header_place, header), *rows = lines
    names = list(map(_unquoted, header))
    if any(re.search("[,;]", name) for name in names):
        raise InputError(f"{header_place}: separate the names and the values by spaces or tabs")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{header_place}: {repeated[0]} heads two columns")
    # R writes each row's number first, without a name above it.
    labels = {_unquoted(fields[0]) for _, fields in rows if len(fields) == len(names) + 1}
    is_numbered = len(labels) == len(rows) and all(map(str.isdecimal, labels))
    if is_numbered:
        warn(f"{header_place}: the first column has no name, so it is skipped as row numbers")
    starts = []
    for place, fields in rows:
        if len(fields) != len(names) + is_numbered:
            raise InputError(
                f"{place}: {len(fields)} values for {len(names)} names; "
                "write NA for an inactive parameter"
            )
        pairs = zip(names, fields[is_numbered:], strict=True)
        cells = {name: text for name, text in pairs if name not in _BOOKKEEPING}
        values = {name: _unquoted(text) for name, text in cells.items() if text not in _INACTIVE}
        starts.append(Start(place, values, tuple(name for name in cells if name not in values)))
    return starts


def _fields(line: str, place: str) -> list[str]:
    """Return a line's fields, with their quotes."""
    fields, start = [], 0
    while start < len(line):
        if not (match := _FIELD.match(line, start)):
            raise InputError(f"{place}: separate the fields by spaces, and close each quote")
        fields.append(match[1])
        start = match.end()
    return fields


def _unquoted(field: str) -> str:
    return field[1:-1] if field[0] in "\"'" else field
