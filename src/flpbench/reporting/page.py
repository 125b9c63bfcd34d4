"""Writes a self-contained HTML page of tables and figures, and exports each as files."""

import base64
import io
import logging
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError
from flpbench.core.paths import replacing, write_text
from flpbench.reporting.latex import latex_table
from flpbench.reporting.tables import Table

log = logging.getLogger(__name__)

# The page shows at most this much of a table. The exported files have every row.
MAX_ROWS_SHOWN, MAX_CELLS_SHOWN = 1000, 30_000
# A larger table would fill hundreds of pages, and is exported only as CSV.
MAX_CELLS_TYPESET = 100_000
# A table is split where it is wider than this many characters, which fit a window of 1,280 pixels.
LINE_CHARACTERS = 152
# Text wraps at its spaces down to the first width, and inside a word beyond the second.
WRAPPED_CELL, WIDEST_CELL = 14, 40
CELL_PADDING = 2.5


@dataclass(frozen=True)
class Plot:
    """A figure of the report. `draw` fills a matplotlib figure, whose `size` is in inches."""

    name: str
    caption: str
    draw: Callable[[Any], object]
    size: tuple[float, float] = (7.0, 3.6)

    def render(self, formats: Iterable[str]) -> dict[str, bytes]:
        """Draw the figure, and return its bytes for each of the image formats."""
        import matplotlib as mpl
        from matplotlib.figure import Figure

        from flpbench.reporting.plots.style import STYLE

        images = {}
        with mpl.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
            figure = Figure(self.size, layout="constrained")
            self.draw(figure)
            for extension in formats:
                # Without its date, a PDF changes only when its figure does.
                metadata = {"CreationDate": None} if extension == "pdf" else None
                figure.savefig(out := io.BytesIO(), format=extension, dpi=150, metadata=metadata)
                # The layout of one format serves the next, which halves the time.
                figure.set_layout_engine("none")
                images[extension] = out.getvalue()
        return images

    def save(self, path: Path) -> None:
        """Write the figure to a file, in the format that the path's suffix names."""
        (image,) = self.render([image_format(path)]).values()
        with replacing(path) as scratch:
            scratch.write_bytes(image)


def image_format(path: Path) -> str:
    """Return the image format that the path's suffix names, or raise `InputError`."""
    if (extension := path.suffix.lower().lstrip(".")) not in ("png", "pdf", "svg"):
        raise InputError(f"{path}: expected a name that ends in .png, .pdf or .svg")
    return extension


@dataclass
class Section:
    """A heading with paragraphs, tables and plots."""

    title: str
    items: list[str | Table | Plot] = field(default_factory=list)


def write_page(
    path: Path,
    title: str,
    lead: list[str],
    sections: Iterable[Section],
    export_to: Path | None = None,
) -> None:
    """Write the HTML page, leaving out the sections that have no items.

    `lead` holds the opening sentences. With `export_to`, each table and figure is also written to
    that folder.
    """
    from jinja2 import Environment

    if export_to is not None:
        export_to.mkdir(parents=True, exist_ok=True)
    shown = [
        (section.title, [_prepare(item, export_to) for item in section.items])
        for section in sections
        if section.items
    ]
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        source
    )
    write_text(path, template.render(title=title, lead=lead, sections=shown, widest=WIDEST_CELL))


def _prepare(item: str | Table | Plot, folder: Path | None) -> dict[str, Any]:
    """Return the template's variables for an item, and export the item to `folder` if given."""
    if isinstance(item, str):
        return {"text": item}
    if isinstance(item, Table):
        if folder is not None:
            texts = {"csv": item.csv()}
            if len(item.frame) * len(item.columns) <= MAX_CELLS_TYPESET:
                texts |= {"tex": latex_table(item), "md": item.markdown()}
            for extension, text in texts.items():
                write_text(folder / f"{item.name}.{extension}", text)
        limit = min(MAX_ROWS_SHOWN, MAX_CELLS_SHOWN // max(len(item.columns), 1))
        num_hidden, rows = max(len(item.frame) - limit, 0), item.cells(limit)
        return {"table": item, "rows": rows, "parts": _parts(item, rows), "num_hidden": num_hidden}
    try:
        images = item.render(["png"] if folder is None else ["png", "pdf"])
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        # A solver can report absurd values, which must spoil only this figure and not the report.
        message = f"The figure {item.name} cannot be drawn from these values ({error!r:.200})."
        log.warning("%s", message)
        return {"text": message}
    if folder is not None:
        for extension, image in images.items():
            (folder / f"{item.name}.{extension}").write_bytes(image)
    return {"plot": item, "png": base64.b64encode(images["png"]).decode()}


def _parts(table: Table, rows: list[list[str]]) -> list[dict[str, Any]]:
    """Return the columns, the spanning titles and the width of each part of a table on the page."""
    widths = [
        _least_width([row[at] for row in rows], column.title) + CELL_PADDING
        for at, column in enumerate(table.columns)
    ]
    parts = []
    for part in table.parts(widths, LINE_CHARACTERS) if table.columns else []:
        groups = groupby(part, lambda at: table.columns[at].group)
        spans = [(name or "", len(list(group))) for name, group in groups]
        parts.append(
            {
                "columns": [(at, table.columns[at]) for at in part],
                "spans": spans if any(name for name, _ in spans) else [],
                "characters": round(sum(widths[at] for at in part)),
            }
        )
    return parts


def _least_width(cells: list[str], title: str) -> int:
    """Return the characters that a column needs if its title and its text wrap."""
    words = (len(word) for text in (title, *cells) for word in text.split())
    longest_cell = max(map(len, cells), default=1)
    return max(min(max(words, default=1), WIDEST_CELL), min(longest_cell, WRAPPED_CELL))
