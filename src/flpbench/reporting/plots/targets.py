"""Time-to-target plots (Aiex, Resende & Ribeiro 2007)."""

from typing import Any

import numpy as np
import pandas as pd

from flpbench.reporting.plots.style import legend, line, plain_log_ticks


def draw_times_to_target(figure: Any, scores: pd.DataFrame, variants: list[str]) -> None:
    """Draw for each solver the share of its runs that have reached the target by each time."""
    axes, seconds = figure.subplots(), scores.to_target.clip(lower=1e-6)
    finite = seconds[np.isfinite(seconds)]
    for name, own in seconds.groupby(scores.variant):
        reached = np.sort(own[np.isfinite(own)])
        shares = 100 * np.arange(len(reached) + 1) / len(own)
        times = [finite.min() / 1.5, *reached, 1.5 * finite.max()]
        axes.step(times, [*shares, shares[-1]], where="post", **line(variants.index(name)))
    axes.set(xscale="log", xlabel="Time (s)", ylabel="Runs at the target (%)", ylim=(-2, 102))
    plain_log_ticks(axes.xaxis)
    legend(figure, variants)
