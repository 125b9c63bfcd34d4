"""Draws performance profiles (Dolan & Moré 2002).

With v(i, s) the score of solver s on instance i, and b(i) the least score on that instance, the
profile of s at x is the share of instances with

    v(i, s) / b(i) ≤ x    for CPU times
    v(i, s) − b(i) ≤ x    for gaps, where b(i) is often 0
"""

from typing import Any

import numpy as np
import pandas as pd

from flpbench.reporting.plots.style import gap_scale, legend_of, line, plain_log_ticks


def draw_profiles(
    figure: Any, gaps: pd.DataFrame, seconds: pd.DataFrame, variants: list[str]
) -> None:
    """Draw the profiles of gaps and of times side by side.

    Both tables have a row for each instance and a column for some of the `variants`, and are
    infinite where a run failed.
    """
    quality, speed = figure.subplots(1, 2, sharey=True)
    draw_gap_profile(quality, gaps, variants)
    draw_time_profile(speed, seconds, variants)
    quality.set_ylabel("Instances (%)")
    legend_of(figure, variants, list(gaps))


def draw_gap_profile(axes: Any, gaps: pd.DataFrame, variants: list[str]) -> None:
    """Draw the profile of each solver's gap above the best solver's, in percentage points."""
    excess = gaps.sub(gaps.min(axis=1), axis=0)
    gap_scale(axes, "x", _draw_shares(axes, excess, variants, start=0.0))
    axes.set_xlabel("Gap above the best solver's (percentage points)")


def draw_time_profile(axes: Any, seconds: pd.DataFrame, variants: list[str]) -> None:
    """Draw the profile of each solver's time as a multiple of the fastest solver's."""
    floored = seconds.clip(lower=1e-6)
    _draw_shares(axes, floored.div(floored.min(axis=1), axis=0), variants, start=1.0)
    axes.set(xscale="log", xlabel="CPU time, as a multiple of the fastest solver's")
    plain_log_ticks(axes.xaxis)


def _draw_shares(axes: Any, table: pd.DataFrame, variants: list[str], start: float) -> Any:
    """Draw each column's cumulative distribution, and return the table's finite values."""
    finite = table.to_numpy()[np.isfinite(table.to_numpy())]
    end = 1.5 * max(finite.max(initial=start), start + 0.01)
    for name in table if len(table) else []:
        values = np.sort(table[name][np.isfinite(table[name])])
        shares = 100 * np.arange(len(values) + 1) / len(table)
        steps = [start, *values, end], [*shares, shares[-1]]
        axes.step(*steps, where="post", label=name, **line(variants.index(name)))
    axes.set_ylim(-2, 102)
    return finite
