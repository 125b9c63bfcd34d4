"""Defines the tables of a report, and writes them as CSV and Markdown.

Users' text is escaped, so that it is never read as a formula or as markup.
"""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from typing import Any

import pandas as pd

MAX_LABELS = 3


@dataclass(frozen=True)
class Column:
    """A frame's column with its title. Without a `format` it is text."""

    key: str
    title: str
    # This is a format specification for numbers, or "p", "cost" or "seconds". Text has None.
    format: str | None = None
    # Neighbouring columns of one group share this title above their own.
    group: str | None = None

    @property
    def full_title(self) -> str:
        """Return the title with its group in front, for formats that have one header line."""
        return self.title if self.group is None else f"{self.group}: {self.title}"


@dataclass(frozen=True)
class Table:
    """One table, which can be written as LaTeX, CSV, Markdown or text."""

    name: str
    caption: str
    columns: list[Column]
    frame: pd.DataFrame
    # A cell in `bold` or `marks` is given by its row's position and its column's key.
    bold: frozenset[tuple[int, str]] = frozenset()
    marks: Mapping[tuple[int, str], str] = field(default_factory=dict)
    # The positions of rows that have a rule above them.
    rules: frozenset[int] = frozenset()
    notes: Sequence[str] = ()
    # In LaTeX, `[KEY]` in a note is a citation if the key is one of these.
    cites: Sequence[str] = ()
    # LaTeX makes a float of the table, with its caption, and with the label if there is one.
    is_float: bool = False
    label: str | None = None

    @classmethod
    def of(cls, name: str, caption: str, frame: pd.DataFrame, columns: Iterable[Column]) -> "Table":
        """Return a table with those of the columns that have at least one value in the frame."""
        return cls(
            name,
            caption,
            [each for each in columns if each.key in frame and frame[each.key].notna().any()],
            frame,
        )

    def cells(self, limit: int | None = None) -> list[list[str]]:
        """Return the rows as formatted text with their marks: all rows, or the first `limit`."""
        rows = self.frame[[column.key for column in self.columns]][:limit].itertuples(index=False)
        return [
            [
                _formatted(value, column.format) + self.marks.get((position, column.key), "")
                for value, column in zip(row, self.columns, strict=True)
            ]
            for position, row in enumerate(rows)
        ]

    def parts(self, widths: Sequence[float], limit: float) -> list[list[int]]:
        """Split the columns into parts no wider than `limit`, and return each part's positions.

        Each part repeats the columns that label the rows. A group of columns is never split, even
        if it is too wide.
        """
        labels = list(range(self.num_labels))
        parts = [labels.copy()]
        others = range(self.num_labels, len(self.columns))
        for _, group in groupby(others, lambda each: self.columns[each].group or each):
            added = list(group)
            if parts[-1] != labels and sum(widths[each] for each in parts[-1] + added) > limit:
                parts.append(labels.copy())
            parts[-1] += added
        return parts

    @property
    def num_labels(self) -> int:
        """Return the number of leading columns that label the rows, which is at least 1."""
        texts = [each.format is None or each.key == "level" for each in self.columns[:MAX_LABELS]]
        return max([*texts, False].index(False), 1)

    def markdown(self) -> str:
        """Return the table with its notes below it, which explain its marks."""

        def line(cells: Iterable[str]) -> str:
            return f"| {' | '.join(map(markdown_text, cells))} |"

        rule = "|".join("---" if column.format is None else "--:" for column in self.columns)
        header = line(column.full_title for column in self.columns)
        notes = [f"\n{markdown_text(note)}" for note in self.notes]
        return "\n".join([header, f"|{rule}|", *map(line, self.cells()), *notes, ""])

    def csv(self) -> str:
        """Return the table as CSV, with the numbers unrounded."""
        rows = self.frame[[column.key for column in self.columns]].itertuples(index=False)
        return csv_text([column.full_title for column in self.columns], rows)


@lru_cache(maxsize=2**16)
def markdown_text(text: str) -> str:
    """Return Markdown of one line that shows the text as it is."""
    return re.sub(r"([\\`*_<>\[\]|&$~])", r"\\\1", " ".join(text.split()))


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return the header and the rows as CSV.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def safe(cell: Any) -> Any:
        if isinstance(cell, str):
            return (
                f"'{cell}"
                if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")
                else cell
            )
        return "" if pd.isna(cell) else cell

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(safe, row) for row in (header, *rows))
    return out.getvalue()


def _formatted(value: Any, specification: str | None) -> str:
    """Return a value as text in a column's format. A missing number is a dash."""
    if math.isnan(value) if isinstance(value, float) else pd.isna(value):
        return "" if specification is None else "–"
    if specification is None or isinstance(value, str):
        return str(value)
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if specification == "seconds":
        return f"{value:,.{3 if value < 10 else 2 if value < 100 else 1}f}"
    if specification == "p":
        return "<0.0001" if value < 0.0001 else f"{value:.4f}"
    if specification == "cost":
        # Aim at seven significant digits, so that both a large cost and a small regret read well.
        decimals = min(max(6 - int(math.log10(abs(value) or 1)), 2), 6)
        return f"{value:,.0f}" if value == round(value) else f"{value:,.{decimals}f}"
    return format(value, specification)


def as_printed(value: float, specification: str) -> float:
    """Return a number rounded as a column of this format shows it."""
    if not math.isfinite(value):
        return value
    return float(_formatted(value, specification).replace(",", ""))


def file_stem(text: str) -> str:
    """Return a user's text in a form that is safe as part of a file's name."""
    return re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[:60]
