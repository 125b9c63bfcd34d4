"""Writes tables and text for pdfLaTeX, with no package but booktabs and longtable.

Widths are in ems of Computer Modern. They are estimates that err on the wide side.
"""

import re
import unicodedata
from functools import cache
from itertools import groupby

from flpbench.reporting.tables import Table

# The width of a line is 160 mm, in the small font of a 12 pt document.
LINE = 41.0
PADDING = 0.8
# A column of text wraps at this width.
WIDEST_TEXT = 16.0
# The columns that label the rows are together at most this wide.
WIDEST_LABELS = 22.0
# A table of more lines may break across pages, and can then not stand in a float.
MAX_LINES_ON_A_PAGE = 40
MAX_CHARACTERS = 400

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


def escaped(text: str) -> str:
    """Return LaTeX that prints the text literally, with runs of white space as one space.

    A character that the standard fonts lack is written as its code point.
    """
    return "".join(map(_character, " ".join(unicodedata.normalize("NFC", text).split())))


def latex_table(table: Table) -> str:
    """Return the table as LaTeX that fits A4 with margins of 25 mm, in parts if it is wide."""
    rows = [[cell[:MAX_CHARACTERS] for cell in row] for row in table.cells()]
    natural = [
        max([*(_width(row[at]) for row in rows), *map(_width, column.title.split()), 1.0])
        for at, column in enumerate(table.columns)
    ]
    widths = [min(each, WIDEST_TEXT) for each in natural]
    labels = range(table.num_labels)
    while sum(widths[each] for each in labels) > WIDEST_LABELS:
        widths[max(labels, key=widths.__getitem__)] -= 0.5
    wrapped = [width < own for width, own in zip(widths, natural, strict=True)]
    parts = table.parts([each + PADDING for each in widths], LINE)
    heights = [
        max(
            _width(cell) // width + 1 if wraps else 1
            for cell, width, wraps in zip(row, widths, wrapped, strict=True)
        )
        for row in rows
    ]
    kind = "longtable" if len(parts) * (sum(heights) + 4) > MAX_LINES_ON_A_PAGE else "tabular"
    blocks = [_part(table, rows, part, widths, wrapped, kind) for part in parts]
    blocks += [f"\\noindent {escaped(note)}\n" for note in table.notes]
    start = "\\begingroup\\small\\setlength{\\tabcolsep}{0.4em}\\raggedright\n"
    return start + "\\par\\medskip\n".join(blocks) + "\\par\\endgroup\n"


def _part(
    table: Table,
    rows: list[list[str]],
    part: list[int],
    widths: list[float],
    wrapped: list[bool],
    kind: str,
) -> str:
    """Return one `tabular` or `longtable` with the columns at the positions in `part`."""

    def cell(text: str, at: int, bold: bool = False) -> str:
        if wrapped[at]:
            return _box(text, widths[at], "t", "raggedright")
        return f"\\textbf{{{escaped(text)}}}" if bold else escaped(text)

    def title(at: int) -> str:
        column = table.columns[at]
        if _width(column.title) <= widths[at]:
            return escaped(column.title)
        return _box(column.title, widths[at], "b", "raggedleft" if column.format else "raggedright")

    alignment = "".join("l" if table.columns[at].format is None else "r" for at in part)
    lines = [f"\\begin{{{kind}}}{{{alignment}}}", r"\toprule", *_group_lines(table, part, widths)]
    lines += [
        " & ".join(map(title, part)) + r" \\",
        r"\midrule",
        *([r"\endhead"] if kind == "longtable" else []),
    ]
    for position, row in enumerate(rows):
        if position in table.rules:
            lines.append(r"\midrule")
        cells = (cell(row[at], at, (position, table.columns[at].key) in table.bold) for at in part)
        lines.append(" & ".join(cells) + r" \\")
    return "\n".join([*lines, r"\bottomrule", f"\\end{{{kind}}}", ""])


def _group_lines(table: Table, part: list[int], widths: list[float]) -> list[str]:
    """Return the header line of titles that span several columns, and the rules below them."""
    cells, rules, first = [], [], 1
    for name, group in groupby(part, lambda at: table.columns[at].group):
        span = [widths[at] + PADDING for at in group]
        title = "" if name is None else _box(name, sum(span) - PADDING, "b", "centering")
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


def _width(text: str) -> float:
    return sum(map(_character_width, text))


@cache
def _character_width(character: str) -> float:
    """Return a character's estimated width in ems. Digits are taken to be bold."""
    if _character(character).startswith("{[}U+"):
        return 4.8
    if character in "il.,:;'!|[] ":
        return 0.34
    if character in "jtfr()":
        return 0.41
    if character.isdigit() or (character.islower() and character not in "mw"):
        return 0.58
    return 1.05 if character in "MW—…" else 0.85
