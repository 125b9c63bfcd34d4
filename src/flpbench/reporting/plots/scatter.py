"""Draws two solvers' gaps against each other, with a point for each instance."""

from typing import Any

import numpy as np
import pandas as pd

from flpbench.reporting.plots.style import gap_scale, line, wrapped


def draw_scatter(figure: Any, scores: pd.DataFrame) -> None:
    """Draw the second column against the first, on equal axes with their diagonal."""
    axes, values = figure.subplots(), scores.to_numpy()
    axes.scatter(*values.T, s=18, color=line(0)["color"], alpha=0.7, linewidths=0, zorder=3)
    margin = 0.05 * (np.ptp(values) or 1.0)
    limits = (values.min() - margin, values.max() + margin)
    axes.set(xlim=limits, ylim=limits, box_aspect=1)
    for which, name in zip("xy", scores, strict=True):
        gap_scale(axes, which, values.ravel())
        getattr(axes, f"set_{which}label")(wrapped(f"Gap of {name} (%)", 48))
    axes.plot([0, 1], [0, 1], transform=axes.transAxes, color="#888888", linewidth=0.8)
