"""Helpers for setting the papers' figures beside our rows."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.reporting.tables import Column, Table
from flpbench.results.gaps import gaps


def published(name: str, family: str | None = None) -> pd.DataFrame:
    """A paper's table. With a `family`, it is indexed by the catalogue's names."""
    frame = pd.read_csv(Path(__file__).with_name("published") / f"{name}.csv")
    return frame if family is None else frame.set_index(family + "/" + frame.pop("instance"))


def by_instance(runs: pd.DataFrame, solver: str) -> Any:
    return runs[runs.solver == solver].groupby("instance", sort=False)


def gap(cost: pd.Series, reference: pd.Series) -> pd.Series:
    return gaps(*cost.align(reference))


def with_mean(frame: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([frame, frame.mean(skipna=False).to_frame("Mean").T])


def best_of(runs: pd.DataFrame, theirs: int) -> str:
    """Says so where we take the best of fewer seeds than the paper."""
    ours = runs.seed.nunique()
    return "" if ours >= theirs else f"Our best of {ours} seeds against their best of {theirs}."


def table(
    name: str, caption: str, first: str, frame: pd.DataFrame, form: str | Callable[[str], str]
) -> Table:
    """The index becomes the column `first`. A column named by a pair is (group, title)."""
    columns = [Column("first", first)]
    for position, label in enumerate(frame.columns):
        group, title = label if isinstance(label, tuple) else (None, label)
        columns.append(Column(str(position), title, form(title) if callable(form) else form, group))
    frame = frame.set_axis([column.key for column in columns[1:]], axis=1)
    return Table(name, caption, columns, frame.reset_index(names="first"))


def gaps_and_times(title: str) -> str:
    """The format of a column of gaps or of seconds."""
    return "z.2f" if title.endswith(" s") or title == "s" else "z.3f"
