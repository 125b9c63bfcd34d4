"""Curves of cost against a measure of risk."""

from typing import Any

import pandas as pd

from flpbench.reporting.plots.style import legend, marked, panels, wrapped


def draw_tradeoffs(
    figure: Any, points: pd.DataFrame, labels: tuple[str, str], steps: bool = False
) -> None:
    """Draw a curve for each series in each panel, as steps if `steps` is set.

    `points` has the columns panel, series, x and y. `labels` are those of the two axes.
    """
    names, groups, handles = list(points.series.unique()), points.groupby("panel", sort=False), {}
    for axes, (title, group) in zip(panels(figure, groups.ngroups), groups, strict=True):
        for name, curve in group.sort_values("x").groupby("series"):
            look = marked(names.index(name))
            (handles[name],) = axes.plot(
                curve.x, curve.y, drawstyle="steps-post" if steps else "default", **look
            )
        axes.set(xlabel=labels[0], ylabel=labels[1], title=wrapped(title, 36))
        axes.locator_params(nbins=5)
    legend(figure, names, [handles[name] for name in names])
