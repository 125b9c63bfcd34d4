"""Reads anyone's table of experimental results."""

import logging
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from flpbench.core.errors import InputError
from flpbench.core.tables.numbers import is_numeric, read_numbers
from flpbench.core.tables.read import read_table
from flpbench.core.tables.table import Dialect, Table, as_objects

log = logging.getLogger(__name__)

MISSING = {"na", "n/a", "nan", "#n/a", "null", "none"}


def read_observations(
    path: Path, responses: list[str], factors: list[str], dialect: Dialect, sheet: str | None = None
) -> pd.DataFrame:
    """The responses and factors of a CSV, Parquet or xlsx file."""
    return observations(
        read_table(path, [*responses, *factors], dialect, sheet), responses, factors
    )


def observations(table: Table, responses: list[str], factors: list[str]) -> pd.DataFrame:
    """The columns under the names asked for. A response may be missing; a level may not."""
    positions = {name: table.require(name) for name in (*responses, *factors)}
    columns = list(table.columns)
    for column in (
        positions[name] for name in responses if columns[positions[name]].dtype == object
    ):
        columns[column] = as_objects(
            [None if str(cell).strip().lower() in MISSING else cell for cell in columns[column]]
        )
    table = replace(table, columns=columns)

    data = pd.DataFrame({name: table.text(positions[name]) for name in factors})
    data[responses] = read_numbers(table, [positions[name] for name in responses], allow_empty=True)
    for name in factors:
        if is_numeric(table, positions[name]):
            try:
                data[name] = read_numbers(table, [positions[name]])[:, 0]
            except InputError:
                # Levels only need telling apart, which their spelling does too.
                continue
        else:
            _warn_of_lookalikes(f"{table.place}, column {name!r}", data[name].unique())
    return data


def _warn_of_lookalikes(place: str, levels: Iterable[str]) -> None:
    first: dict[str, str] = {}
    for level in levels:
        plain = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
        if (other := first.setdefault(plain, level)) != level:
            log.warning("%s: %r and %r count as two levels.", place, other, level)
