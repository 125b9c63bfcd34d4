"""The look that all figures share."""

import math
import textwrap
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

STYLE: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    # Matplotlib would otherwise read a dollar sign in a name as the start of a formula.
    "text.parse_math": False,
    # Journals refuse Type 3 fonts.
    "pdf.fonttype": 42,
}

# Okabe & Ito's colours, which colour-blind readers can tell apart. Dashes repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2)), (0, (6, 3)))
MARKERS = "os^DvPX*"
MAX_SERIES = len(COLOURS)
LINE_INCHES = 0.18
# A logarithmic axis of gaps is linear up to this many per cent.
LINEAR_GAPS = 0.01


def line(index: int) -> dict[str, Any]:
    """Return the colour and the dashes of the series with this index."""
    return {"color": COLOURS[index % MAX_SERIES], "linestyle": DASHES[index % MAX_SERIES]}


def wrapped(text: str, width: int) -> str:
    """Return the text wrapped to `width` characters, and cut after four lines."""
    return "\n".join(textwrap.wrap(text, width, max_lines=4, placeholder="…"))


def panel_size(count: int, height: float = 2.4, per_row: int = 3) -> tuple[float, float]:
    """Return the width and height in inches of a figure with `count` panels."""
    return 7.0 if count > 1 else 4.6, 0.6 + height * math.ceil(count / per_row)


def panels(figure: Any, count: int, per_row: int = 3, **options: Any) -> list[Any]:
    """Add a grid of `count` panels to the figure, and return their axes."""
    columns = 2 if count == 4 and per_row == 3 else min(count, per_row)
    axes = list(figure.subplots(math.ceil(count / columns), columns, squeeze=False, **options).flat)
    for unused in axes[count:]:
        unused.remove()
    return axes[:count]


def legend(figure: Any, names: Sequence[str], handles: Sequence[Any] | None = None) -> None:
    """Add one legend below all panels. By default its handles are the series' lines."""
    from matplotlib.lines import Line2D

    handles = handles or [Line2D([], [], **line(index)) for index in range(len(names))]
    # About 11 characters fit in an inch, and a handle takes the room of 6.
    entry_width = min(max(map(len, names)), 45) + 6
    per_row = max(min(int(11 * figure.get_figwidth()) // entry_width, len(names)), 1)
    labels = [wrapped(name, 45) for name in names]
    # The figure grows by the legend's further lines, or they would squeeze the panels.
    num_lines = math.ceil(len(labels) / per_row) * max(label.count("\n") + 1 for label in labels)
    figure.set_figheight(figure.get_figheight() + LINE_INCHES * (num_lines - 1))
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=per_row,
        handlelength=3,
    )


def legend_of(
    figure: Any, names: Sequence[str], drawn: Collection[str], look: Callable[[int], Any] = line
) -> None:
    """Add the legend of those series that were drawn, each with its look among all `names`."""
    from matplotlib.lines import Line2D

    shown = [name for name in names if name in drawn]
    legend(figure, shown, [Line2D([], [], **look(names.index(name))) for name in shown])


def plain_log_ticks(axis: Any) -> None:
    """Give a logarithmic axis at least two ticks, and label them with plain numbers.

    Matplotlib's own labels need the parsing of formulas, which `STYLE` turns off.
    """
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high < 100 * low:
        subs = (1, 2, 5) if high < 30 * low else (1, 3)
        axis.set_major_locator(
            ticker.LogLocator(subs=subs)
            if high > 5 * low
            else ticker.MaxNLocator(3, steps=[1, 2, 5, 10])
        )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def gap_scale(axes: Any, which: str, values: Any) -> None:
    """Give the axis `which` ("x" or "y") a scale that suits these gaps.

    Gaps can span decades and reach 0. Where they do, the scale is linear up to 0.01% and
    logarithmic beyond. Otherwise it stays linear.
    """
    from matplotlib import ticker

    values = values[np.isfinite(values)]
    if not values.size or (span := values.max() / max(values.min(), LINEAR_GAPS)) <= 30:
        return
    axis = getattr(axes, f"{which}axis")
    getattr(axes, f"set_{which}scale")("symlog", linthresh=LINEAR_GAPS, linscale=0.5)
    low = min(1.3 * values.min(), -0.002) if values.min() < 0.1 else values.min() / 1.5
    getattr(axes, f"set_{which}lim")(low, 1.5 * values.max())
    if low > 0 and span < 300:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    plain_log_ticks(axis)


def marked(index: int) -> dict[str, Any]:
    """Return the look of a series whose points are marked."""
    marker = {"marker": MARKERS[index % MAX_SERIES], "markersize": 4, "fillstyle": "none"}
    return line(index) | marker
