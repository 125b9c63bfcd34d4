"""Performance profiles (Dolan & Moré 2002)."""

from typing import Any

import numpy as np
import pandas as pd

from flpbench.report.plots.style import gap_scale, legend, line, plain_log_ticks


def draw_profiles(figure: Any, gaps: pd.DataFrame, seconds: pd.DataFrame) -> None:
    """Both tables are instances × solvers, infinite where a run failed."""
    quality, speed = figure.subplots(1, 2, sharey=True)
    floored = seconds.clip(lower=1e-6)
    excess, ratios = gaps.sub(gaps.min(axis=1), axis=0), floored.div(floored.min(axis=1), axis=0)
    for axes, table, start in ((quality, excess, 0.0), (speed, ratios, 1.0)):
        finite = table.to_numpy()[np.isfinite(table.to_numpy())]
        end = 1.5 * max(finite.max(initial=start), start + 0.01)
        for index, name in enumerate(table):
            values = np.sort(table[name][np.isfinite(table[name])])
            shares = 100 * np.arange(len(values) + 1) / len(table)
            axes.step([start, *values, end], [*shares, shares[-1]], where="post", **line(index))
        if axes is quality:
            gap_scale(axes, "x", finite)
    speed.set_xscale("log")
    plain_log_ticks(speed.xaxis)
    quality.set(
        xlabel="Gap above the best solver's (percentage points)",
        ylabel="Instances (%)",
        ylim=(-2, 102),
    )
    speed.set(xlabel="CPU time, as a multiple of the fastest solver's")
    legend(figure, list(gaps))
