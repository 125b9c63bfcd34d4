"""Draws boxplots of the gaps by solver and uncertainty level."""

from typing import Any

import pandas as pd

from flpbench.reporting.plots.style import MARKERS, gap_scale, legend, line, wrapped


def draw_gap_boxes(figure: Any, summary: pd.DataFrame, variants: list[str]) -> None:
    """Fill a figure with the boxplots, and with a legend if the axis names levels."""
    handles = draw_boxes(figure.subplots(), summary, variants)
    if summary.level.nunique() > 1:
        legend(figure, variants, handles)


def draw_boxes(axes: Any, summary: pd.DataFrame, variants: list[str]) -> list[Any]:
    """Draw a box of the instances' mean gaps for each level and solver; return legend handles."""
    levels, width = sorted(summary.level.unique()), 0.8 / len(variants)
    handles: list[Any] = []
    for index, name in enumerate(variants):
        colour, marker = line(index)["color"], {"marker": MARKERS[index], "markersize": 4}
        own = summary[summary.variant == name]
        axes.boxplot(
            [own.mean_gap[own.level == level].dropna() for level in levels],
            positions=[place + (index + 0.5) * width - 0.4 for place in range(len(levels))],
            widths=0.75 * width,
            patch_artist=True,
            showmeans=True,
            manage_ticks=False,
            boxprops={"facecolor": f"{colour}44", "edgecolor": colour},
            medianprops={"color": colour, "linewidth": 1.6},
            meanprops={
                "markerfacecolor": colour,
                "markeredgecolor": "black",
                "markeredgewidth": 0.5,
                **marker,
            },
            flierprops={"markersize": 3, "markeredgecolor": colour},
        )
        handles += axes.plot([], [], linestyle="none", color=colour, **marker)
    axes.set(ylabel="Mean gap of an instance (%)", xlim=(-0.5, len(levels) - 0.5))
    if len(levels) > 1:
        axes.set_xticks(range(len(levels)), [f"{level:g}" for level in levels])
        axes.set_xlabel("Uncertainty level")
    else:
        places = [(index + 0.5) * width - 0.4 for index in range(len(variants))]
        axes.set_xticks(places, [wrapped(name, 84 // len(variants)) for name in variants])
        axes.set_xlim(-0.42, 0.42)
    gap_scale(axes, "y", summary.mean_gap[summary.variant.isin(variants)].dropna().to_numpy())
    return handles
