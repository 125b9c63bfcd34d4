"""Tables for people, and their LaTeX, CSV and Markdown forms. Users' text stays text in each."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would become arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
    "²": r"\textsuperscript{2}",
    "α": r"$\alpha$",
    "ρ": r"$\rho$",
    "≤": r"$\le$",
}


@dataclass(frozen=True)
class Column:
    """A frame's column with its title. Without a `format` it is text."""

    key: str
    title: str
    # A format specification for numbers; None for text.
    format: str | None = None


@dataclass(frozen=True)
class Table:
    """One table, which can be written as LaTeX, CSV, Markdown or text."""

    name: str
    caption: str
    columns: list[Column]
    frame: pd.DataFrame

    @classmethod
    def of(cls, name: str, caption: str, frame: pd.DataFrame, columns: Iterable[Column]) -> "Table":
        """Columns that have no value are left out."""
        return cls(
            name,
            caption,
            [each for each in columns if each.key in frame and frame[each.key].notna().any()],
            frame,
        )

    def cells(self, limit: int | None = None) -> list[list[str]]:
        """The first rows, with every value formatted."""
        rows = self.frame[[column.key for column in self.columns]][:limit].itertuples(index=False)
        return [
            [
                _formatted(value, column.format)
                for value, column in zip(row, self.columns, strict=True)
            ]
            for row in rows
        ]

    def latex(self) -> str:
        def line(cells: Iterable[str]) -> str:
            return " & ".join(map(_latex, cells)) + r" \\"

        alignment = "".join("l" if column.format is None else "r" for column in self.columns)
        header = line(column.title for column in self.columns)
        lines = [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            header,
            r"\midrule",
            *map(line, self.cells()),
        ]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])

    def markdown(self) -> str:
        def line(cells: Iterable[str]) -> str:
            return (
                "| "
                + " | ".join(
                    re.sub(r"([\\`*_<>\[\]|&$~])", r"\\\1", " ".join(cell.split()))
                    for cell in cells
                )
                + " |"
            )

        rule = (
            "|"
            + "|".join("---" if column.format is None else "--:" for column in self.columns)
            + "|"
        )
        return "\n".join(
            [line(column.title for column in self.columns), rule, *map(line, self.cells()), ""]
        )

    def csv(self) -> str:
        """With every digit of the numbers."""
        rows = self.frame[[column.key for column in self.columns]].itertuples(index=False)
        return csv_text([column.title for column in self.columns], rows)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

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
    if pd.isna(value):
        return "" if specification is None else "–"
    if specification is None or isinstance(value, str):
        return str(value)
    if specification == "p":
        return "<0.0001" if value < 0.0001 else f"{value:.4f}"
    if specification == "cost":
        # Seven digits or more, so that a cost and a regret both read well.
        decimals = min(max(6 - int(math.log10(abs(value) or 1)), 2), 6)
        return f"{value:,.0f}" if value == round(value) else f"{value:,.{decimals}f}"
    return format(value, specification)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text).replace("–", "--")


def file_stem(text: str) -> str:
    """A user's text as part of a file's name."""
    return re.sub(r"\W+", "_", text, flags=re.ASCII).strip("_")[:60]
