"""Writes tables and text for pdfLaTeX, with no package but booktabs and longtable.

Widths are in ems of Computer Modern. They are estimates that err on the wide side.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import groupby
from typing import NamedTuple

from flpbench.reporting.tables import Table


class Size(NamedTuple):
    """A font size, with the ems that a line of 160 mm has in it in a 12 pt document."""

    command: str
    line: float
    padding: float


# A table takes the first size in which it needs no split.
SIZES = (Size("small", 41.0, 0.8), Size("footnotesize", 45.0, 0.6), Size("scriptsize", 53.0, 0.6))
# A column of text wraps at this width.
WIDEST_TEXT = 16.0
# A longer word of a spanning title is broken.
WIDEST_WORD = 8.0
# The columns that label the rows are together at most this wide.
WIDEST_LABELS = 22.0
# They wrap at no less than this, if that saves a split.
NARROWEST_LABELS = 7.0
# A table of more lines may break across pages, and can then not stand in a float.
MAX_LINES_ON_A_PAGE = 40
MAX_CHARACTERS = 400
# Bold text is wider by this factor.
BOLD = 1.15

_SYMBOLS = {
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
    "`": r"\`{}",
    "–": "--",
    "—": "---",
    "…": r"\ldots{}",
    "²": r"\textsuperscript{2}",
    "†": r"\textsuperscript{\dag}",
    "‡": r"\textsuperscript{\ddag}",
    "§": r"\textsuperscript{\S}",
    "¶": r"\textsuperscript{\P}",
    "°": r"$^\circ$",
    "∞": r"$\infty$",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "±": r"$\pm$",
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδμρσ"},
    "λ": r"$\lambda$",
    **{
        character: f"\\{name}{{}}"
        for character, name in zip(
            "ßøØæÆœŒłŁ", ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L"], strict=True
        )
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


@lru_cache(maxsize=2**16)
def escaped(text: str) -> str:
    """Return LaTeX that prints the text literally, with runs of white space as one space.

    A character that the standard fonts lack is written as its code point.
    """
    return "".join(map(_character, " ".join(unicodedata.normalize("NFC", text).split())))


def with_citations(text: str, keys: Iterable[str]) -> str:
    """Return the text as `escaped` does, with a citation in the place of each `[KEY]`."""
    latex = escaped(text)
    for key in keys:
        latex = latex.replace(f" {escaped(f'[{key}]')}", f"~\\cite{{{key}}}")
    return latex


def latex_table(table: Table) -> str:
    """Return the table as LaTeX that fits A4 with margins of 25 mm, in parts if it is wide."""
    layout = _Layout(table)
    is_long = layout.num_lines > MAX_LINES_ON_A_PAGE
    heading = ""
    if table.is_float:
        label = f"\\label{{{table.label}}}" if table.label else ""
        heading = f"\\caption{{{escaped(table.caption)}}}{label}"
    blocks = [
        layout.part(part, "longtable" if is_long else "tabular", heading if number == 0 else "")
        for number, part in enumerate(layout.parts)
    ]
    if heading and not is_long:
        blocks = [f"{{\\centering\n{each}\\par}}" for each in blocks]
    blocks += [f"\\noindent {with_citations(note, table.cites)}\n" for note in table.notes]
    size = layout.size
    start = f"\\begingroup\\{size.command}\\setlength{{\\tabcolsep}}{{{size.padding / 2:g}em}}"
    body = f"{start}\\raggedright\n" + "\\par\\medskip\n".join(blocks) + "\\par\\endgroup\n"
    if is_long or not heading:
        return body
    return f"\\begin{{table}}[tbp]\n{heading}\\smallskip\n{body}\\end{{table}}\n"


class _Layout:
    """A table's font size, its columns' widths, and the parts into which it is split."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._rows = [[cell[:MAX_CHARACTERS] for cell in row] for row in table.cells()]
        self._natural = [self._natural_width(at) for at in range(len(table.columns))]
        self._widen_for_groups()
        others = sum(min(each, WIDEST_TEXT) for each in self._natural[table.num_labels :])
        spare = SIZES[-1].line - others - SIZES[-1].padding * len(table.columns)
        attempts = [(size, WIDEST_LABELS) for size in SIZES]
        attempts += [(SIZES[-1], spare)] * (spare >= NARROWEST_LABELS * table.num_labels)
        if not any(self._fits_whole(*attempt) for attempt in attempts):
            self._fits_whole(SIZES[0], WIDEST_LABELS)

    def _natural_width(self, at: int) -> float:
        """Return the width that a column needs if only its title wraps."""
        column, bold = self._table.columns[at], self._table.bold
        cells = (
            _width(row[at]) * (BOLD if (position, column.key) in bold else 1.0)
            for position, row in enumerate(self._rows)
        )
        return max([*cells, *map(_width, column.title.split()), 1.0])

    def _widen_for_groups(self) -> None:
        """Widen the last column of each group whose title would otherwise break inside a word."""
        columns = self._table.columns
        for name, group in groupby(range(len(columns)), lambda at: columns[at].group):
            if name is not None:
                members = list(group)
                needed = min(max(map(_width, name.split()), default=0.0), WIDEST_WORD)
                lacking = needed - sum(self._natural[at] for at in members)
                self._natural[members[-1]] += max(lacking + 0.05, 0.0)

    def _fits_whole(self, size: Size, widest_labels: float) -> bool:
        """Lay the table out in this size, and return whether it is in one part."""
        widths = [min(each, WIDEST_TEXT) for each in self._natural]
        labels = range(self._table.num_labels)
        while sum(widths[each] for each in labels) > widest_labels:
            widths[max(labels, key=widths.__getitem__)] -= 0.5
        self.size, self._widths = size, widths
        self.parts = self._table.parts([each + size.padding for each in widths], size.line)
        return len(self.parts) == 1

    @property
    def num_lines(self) -> float:
        """Return the height of all parts together."""
        heights = (
            max(
                _width(cell) // self._widths[at] + 1 if self._wraps(at) else 1
                for at, cell in enumerate(row)
            )
            for row in self._rows
        )
        return len(self.parts) * (sum(heights) + 4)

    def _wraps(self, at: int) -> bool:
        return self._widths[at] < self._natural[at]

    def part(self, part: list[int], kind: str, heading: str) -> str:
        """Return one `tabular` or `longtable` with these columns. The latter has the heading."""
        table = self._table
        alignment = "".join("l" if table.columns[at].format is None else "r" for at in part)
        head = [r"\toprule", *self._group_lines(part)]
        head += [" & ".join(map(self._title, part)) + r" \\", r"\midrule"]
        if kind == "longtable":
            first = [rf"{heading} \\", *head, r"\endfirsthead"] if heading else []
            head = [*first, *head, r"\endhead"]
        lines = [f"\\begin{{{kind}}}{{{alignment}}}", *head]
        for position in range(len(self._rows)):
            if position in table.rules:
                lines.append(r"\midrule")
            lines.append(" & ".join(self._cell(position, at) for at in part) + r" \\")
        return "\n".join([*lines, r"\bottomrule", f"\\end{{{kind}}}", ""])

    def _cell(self, position: int, at: int) -> str:
        text = self._rows[position][at]
        if self._wraps(at):
            return _box(text, self._widths[at], "t", "raggedright")
        is_bold = (position, self._table.columns[at].key) in self._table.bold
        return f"\\textbf{{{escaped(text)}}}" if is_bold else escaped(text)

    def _title(self, at: int) -> str:
        column, width = self._table.columns[at], self._widths[at]
        if _width(column.title) <= width:
            return escaped(column.title)
        return _box(column.title, width, "b", "raggedleft" if column.format else "raggedright")

    def _group_lines(self, part: list[int]) -> list[str]:
        """Return the header line of titles that span several columns, and the rules below them."""
        cells, rules, first, padding = [], [], 1, self.size.padding
        for name, group in groupby(part, lambda at: self._table.columns[at].group):
            span = [self._widths[at] + padding for at in group]
            title = "" if name is None else _box(name, sum(span) - padding, "b", "centering")
            cells.append(f"\\multicolumn{{{len(span)}}}{{c}}{{{title}}}")
            if name is not None:
                rules.append(f"\\cmidrule(lr){{{first}-{first + len(span) - 1}}}")
            first += len(span)
        return [" & ".join(cells) + r" \\", "".join(rules)] if rules else []


def _box(text: str, width: float, anchor: str, justification: str) -> str:
    """Return a `parbox` in which the text wraps, even inside a word that is too long for a line."""
    words = []
    for word in text[:MAX_CHARACTERS].split():
        pieces = re.findall(".", word) if _width(word) > width else [word]
        words.append(r"\allowbreak{}".join(map(escaped, pieces)))
    return (
        f"\\parbox[{anchor}]{{{width:.1f}em}}{{\\{justification}\\strut {' '.join(words)}\\strut}}"
    )


def _character(character: str) -> str:
    """Return the LaTeX for one character."""
    if character in _SYMBOLS or (character.isascii() and character.isprintable()):
        return _SYMBOLS.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}]"


@lru_cache(maxsize=2**16)
def _width(text: str) -> float:
    return sum(map(_character_width, text))


@cache
def _character_width(character: str) -> float:
    """Return a character's estimated width in ems."""
    if _character(character).startswith("{[}U+"):
        return 4.8
    if character in "il.,:;'!|[] ":
        return 0.34
    if character in "jtfr()":
        return 0.41
    if character.isdigit() or character in "/*–†‡§¶°":
        return 0.5
    if character.islower() and character not in "mw":
        return 0.58
    return 1.05 if character in "MW—…∞" else 0.85
