"""The critical-difference diagram."""

import math
from typing import Any

from flpbench.analysis.compare import Comparison
from flpbench.reporting.plots.style import wrapped


def draw_critical_difference(figure: Any, comparison: Comparison) -> None:
    """Fill a figure with the critical-difference diagram."""
    draw_ranks(figure.subplots(), comparison)


def draw_ranks(axes: Any, comparison: Comparison) -> None:
    """Draw the solvers by mean rank, with bars that join those that do not differ (Demšar 2006)."""
    ranks, cliques = comparison.mean_ranks, comparison.cliques()
    count, half = len(ranks), math.ceil(len(ranks) / 2)
    top, overhang = 0.8 + 0.35 * len(cliques), 0.06 * count
    for position, (name, rank) in enumerate(ranks.items()):
        left = position < half
        depth = top + (position if left else count - 1 - position)
        edge = 1 - overhang if left else count + overhang
        axes.plot(
            [rank, rank, edge], [0, -depth, -depth], color="black", linewidth=0.8, clip_on=False
        )
        label = wrapped(f"{name} ({rank:.2f})", 32)
        axes.annotate(
            label,
            (edge, -depth),
            (-3 if left else 3, 0),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            annotation_clip=False,
        )
    for row, (first, last) in enumerate(cliques):
        span = [ranks.iloc[first] - 0.02, ranks.iloc[last] + 0.02]
        axes.plot(span, [-0.4 - 0.35 * row] * 2, color="#D55E00", linewidth=3.5, clip_on=False)
    axes.set(
        xlim=(1, count),
        ylim=(-top - half + 0.5, 0),
        xticks=range(1, count + 1),
        yticks=[],
        xlabel="Mean rank (1 is best)",
    )
    axes.xaxis.set(ticks_position="top", label_position="top")
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
