"""How the incumbent improves over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flpbench.campaign.convergence import Trace, incumbents_at, time_grid
from flpbench.report.plots.style import gap_scale, legend, line, panels, plain_log_ticks, wrapped


@dataclass(frozen=True)
class Curves:
    """One instance: for each solver its traces, in per cent above the reference, and its end."""

    title: str
    by_variant: dict[str, tuple[list[Trace], float]]


def draw_convergence(figure: Any, instances: list[Curves], variants: list[str]) -> None:
    for axes, curves in zip(panels(figure, len(instances)), instances, strict=True):
        shown = []
        for name, (traces, end) in curves.by_variant.items():
            times, look = time_grid(traces, 150, end), line(variants.index(name))
            # Rounded, or an axis would magnify floating-point noise.
            gaps = incumbents_at(traces, times * (1 + 1e-9)).round(9)
            low, median, high = np.quantile(gaps, [0.25, 0.5, 0.75], axis=0)
            axes.fill_between(
                times, low, high, step="post", color=look["color"], alpha=0.2, linewidth=0
            )
            axes.step(times, median, where="post", marker="o", markevery=[-1], markersize=3, **look)
            shown += [low, high]
        axes.set(xscale="log", xlabel="Time (s)", ylabel="Gap (%)", title=wrapped(curves.title, 32))
        plain_log_ticks(axes.xaxis)
        gap_scale(axes, "y", np.concatenate(shown))
    legend(figure, variants)
