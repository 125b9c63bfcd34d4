"""Draws how often and how soon runs succeed: hits, and time-to-target plots (Aiex et al. 2007)."""

from typing import Any

import numpy as np
import pandas as pd

from flpbench.reporting.plots.style import legend_of, line, panels, plain_log_ticks, wrapped

# A curve of more runs is thinned out to this many steps.
MAX_STEPS = 500


def draw_shares_by_time(figure: Any, runs: pd.DataFrame, variants: list[str], label: str) -> None:
    """Draw for each level and solver the share of its runs whose `time` has come.

    The time is NaN for a run that never succeeds. Each case weighs the same.
    """
    levels = runs.groupby("level")
    for axes, (level, own) in zip(panels(figure, levels.ngroups), levels, strict=True):
        seconds = own.time.clip(lower=1e-6)
        first, last = (seconds.min(), seconds.max()) if seconds.notna().any() else (1.0, 1.0)
        for name, times in seconds.groupby(own.variant):
            cases = own.case[times.index]
            weights = 100 / cases.map(cases.value_counts()) / cases.nunique()
            reached = times.dropna().sort_values()
            shares = weights[reached.index].cumsum().to_numpy()
            kept = np.unique(
                np.linspace(0, len(shares) - 1, min(len(shares), MAX_STEPS), dtype=int)
            )
            steps = [0.0, *shares[kept]]
            moments = [first / 1.5, *reached.to_numpy()[kept], 1.5 * last]
            axes.step(moments, [*steps, steps[-1]], where="post", **line(variants.index(name)))
        axes.set(xscale="log", xlabel="Time (s)", ylabel=label, ylim=(-2, 102))
        axes.set_title(f"Level {level:g}" if levels.ngroups > 1 else "")
        plain_log_ticks(axes.xaxis)
    legend_of(figure, variants, set(runs.variant))


def draw_hits(figure: Any, shares: pd.DataFrame, variants: list[str]) -> None:
    """Draw for each level a bar of each solver's share of `hits`."""
    levels = shares.groupby("level")
    all_axes = panels(figure, levels.ngroups, sharey=True)
    for axes, (level, own) in zip(all_axes, levels, strict=True):
        places = [variants.index(name) for name in own.variant]
        bars = axes.barh(places, own.hits, color=[line(each)["color"] for each in places])
        axes.bar_label(bars, fmt="{:.0f}", padding=2)
        axes.set_yticks(range(len(variants)), [wrapped(name, 28) for name in variants])
        axes.set(xlabel="Hits (% of runs)", xlim=(0, 112), ylim=(len(variants) - 0.4, -0.6))
        axes.set_title(f"Level {level:g}" if levels.ngroups > 1 else "")
