"""Draws how gaps and times change with an instance's size, and gaps with the level and family."""

from typing import Any

import numpy as np
import pandas as pd

from flpbench.reporting.plots.style import (
    gap_scale,
    legend_of,
    marked,
    panels,
    plain_log_ticks,
    wrapped,
)


def draw_by_size(figure: Any, lines: pd.DataFrame, variants: list[str]) -> None:
    """Draw for each level the mean gap and the mean time of the instances of each size."""
    is_square = (lines.num_facilities == lines.num_customers).all()
    size = "num_customers" if is_square else "num_pairs"
    levels = lines.groupby("level")
    rows = figure.subplots(levels.ngroups, 2, squeeze=False)
    for (quality, speed), (level, own) in zip(rows, levels, strict=True):
        means = own.groupby(["variant", size])[["mean_gap", "seconds"]].mean()
        for name, curve in means.groupby("variant"):
            sizes, look = curve.index.get_level_values(size), marked(variants.index(name))
            quality.plot(sizes, curve.mean_gap, **look)
            speed.plot(sizes, curve.seconds.clip(lower=1e-6), **look)
        quality.set_ylabel("Mean gap (%)")
        gap_scale(quality, "y", means.mean_gap.to_numpy())
        speed.set(ylabel="Mean time (s)", yscale="log")
        plain_log_ticks(speed.yaxis)
        for axes in (quality, speed):
            axes.set(xscale="log", xlabel="Customers" if is_square else "Facilities × customers")
            axes.set_title(f"Level {level:g}" if levels.ngroups > 1 else "")
            plain_log_ticks(axes.xaxis)
    legend_of(figure, variants, set(lines.variant), marked)


def draw_by_family(figure: Any, means: pd.DataFrame, variants: list[str]) -> None:
    """Draw a panel for each value of `panel`, with the mean gaps and their intervals by level."""
    groups, levels = means.groupby("panel", sort=False), sorted(means.level.unique())
    for axes, (title, own) in zip(panels(figure, groups.ngroups), groups, strict=True):
        for name, curve in own.sort_values("level").groupby("variant"):
            # The solvers stand a little apart, so that their intervals do not hide each other.
            index = variants.index(name)
            places = np.searchsorted(levels, curve.level) + 0.5 * (
                (index + 0.5) / len(variants) - 0.5
            )
            # No line joins means that are over different instances.
            look = marked(index) | ({"linestyle": "none"} if curve.instances.nunique() > 1 else {})
            axes.plot(places, curve.mean_gap, **look)
            axes.vlines(places, curve.low, curve.high, color=look["color"], linewidth=0.9)
        axes.set(title=wrapped(title, 32), ylabel="Mean gap (%)", xlim=(-0.4, len(levels) - 0.6))
        if len(levels) > 1:
            axes.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
            axes.set_xlabel("Uncertainty level")
        else:
            axes.set_xticks([])
    legend_of(figure, variants, set(means.variant), marked)
