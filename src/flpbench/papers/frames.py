"""Helpers that put a paper's published numbers and flpbench's results into one table."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from flpbench.reporting.tables import Column, Table
from flpbench.results.gaps import gaps
from flpbench.results.published_tables import FIGURES, shipped_rows


def published(name: str) -> pd.DataFrame:
    """Return a shipped table by instance, with a column for each figure and each condition."""
    rows = [row | row["conditions"] | row["further"] for row in shipped_rows(name)]
    frame = pd.DataFrame(rows).drop(columns=["number", "conditions", "further"])
    return frame.set_index("instance").astype(dict.fromkeys(FIGURES, float))


def med_optima() -> pd.Series:
    """Return the optima of the MED instances, as Peidro et al. have them from Gurobi."""
    return published("peidro2024-gurobi").best


def by_instance(runs: pd.DataFrame, solver: str) -> Any:
    """Return one solver's runs, grouped by instance."""
    return runs[runs.solver == solver].groupby("instance", sort=False)


def gap(cost: pd.Series, reference: pd.Series) -> pd.Series:
    """Return the gaps in per cent between two series, which are matched by their indexes."""
    return gaps(*cost.align(reference))


def with_mean(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with a last row "Mean", which is missing wherever a value is missing."""
    return pd.concat([frame, frame.mean(skipna=False).to_frame("Mean").T])


def best_of(runs: pd.DataFrame, theirs: int) -> str:
    """Return a caveat if the runs have fewer seeds than the paper's `theirs`, or else ""."""
    ours = runs.seed.nunique()
    return "" if ours >= theirs else f"Our best of {ours} seeds against their best of {theirs}."


def table(
    name: str, caption: str, first: str, frame: pd.DataFrame, form: str | Callable[[str], str]
) -> Table:
    """Return the frame as a report table, with its index as a first column titled `first`.

    A column's label is its title, or a pair (group, title). `form` is the format of the numbers, or
    a function that gives the format for a title.
    """
    columns = [Column("first", first)]
    for position, label in enumerate(frame.columns):
        group, title = label if isinstance(label, tuple) else (None, label)
        columns.append(Column(str(position), title, form(title) if callable(form) else form, group))
    frame = frame.set_axis([column.key for column in columns[1:]], axis=1)
    return Table(name, caption, columns, frame.reset_index(names="first"))


def gaps_and_times(title: str) -> str:
    """Return the number format for a column's title: two decimals for seconds, three for gaps."""
    return "z.2f" if title.endswith(" s") or title == "s" else "z.3f"
