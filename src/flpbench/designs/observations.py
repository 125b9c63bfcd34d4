"""Reads anyone's table of experimental results."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from flpbench.core.errors import InputError
from flpbench.core.notices import warn
from flpbench.io.spreadsheets.numbers import MISSING, is_numeric, read_numbers
from flpbench.io.spreadsheets.read import read_table
from flpbench.io.spreadsheets.table import Dialect, Table


def read_observations(
    path: Path, responses: list[str], factors: list[str], dialect: Dialect, sheet: str | None = None
) -> pd.DataFrame:
    """Return the responses and factors of a CSV, Parquet or xlsx file."""
    return observations(
        read_table(path, [*responses, *factors], dialect, sheet), responses, factors
    )


def observations(table: Table, responses: list[str], factors: list[str]) -> pd.DataFrame:
    """Return the columns under the names asked for. A response may be missing; a level may not."""
    positions = {name: table.require(name) for name in (*responses, *factors)}
    table = _without_totals(table, [positions[name] for name in factors], positions[responses[0]])
    data = pd.DataFrame({name: table.text(positions[name]) for name in factors})
    data[responses] = read_numbers(table, [positions[name] for name in responses], True, MISSING)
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


def _without_totals(table: Table, factors: list[int], response: int) -> Table:
    """Return the table without rows of totals or means, which would pass for more runs.

    Such a word may also name a level. Then it has several rows, each with all its factors.
    """
    totals = np.zeros(len(table), dtype=bool)
    lacks_level = np.any(
        [np.array(table.text(each, required=False)) == "" for each in factors], axis=0
    )
    for column in set(range(len(table.header))) - {response}:
        labelled = table.labelled_as_totals(column)
        _, codes = table.columns[column].distinct
        alone = np.bincount(codes)[codes] == 1
        # Only what follows the runs, or lacks a level, is a summary of them.
        at_end = np.logical_and.accumulate(labelled[::-1])[::-1]
        totals |= labelled & (lacks_level | (alone & at_end))
    for row in np.flatnonzero(totals):
        warn(f"{table.place_of(row)} holds totals or means and no run, so it is left out.")
    return table.only(~totals)


def _warn_of_lookalikes(place: str, levels: Iterable[str]) -> None:
    first: dict[str, str] = {}
    for level in levels:
        plain = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
        if (other := first.setdefault(plain, level)) != level:
            warn(f"{place}: {other!r} and {level!r} count as two levels.")
