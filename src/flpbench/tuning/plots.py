"""Draws a tuning's figures from `tuning.json`."""

from typing import Any

import numpy as np
import pandas as pd

from flpbench.reporting.plots.style import COLOURS, legend, plain_log_ticks, wrapped

GREY = COLOURS[-1]


def draw_importance(figure: Any, shares: dict[str, float]) -> None:
    """Draw a bar for each parameter, the most important on top."""
    axes = figure.subplots()
    percentages = [100 * share for share in shares.values()]
    bars = axes.barh(range(len(shares)), percentages, color=COLOURS[0], height=0.6)
    axes.bar_label(bars, fmt="%.1f", padding=3)
    axes.set_yticks(range(len(shares)), [wrapped(name, 30) for name in shares])
    axes.set(xlabel="Share of the variation (%)", xlim=(0, 1.12 * max(percentages)))
    axes.invert_yaxis()


def draw_ablation(figure: Any, steps: pd.DataFrame, title: str) -> None:
    """Draw the expected loss after each step, from the defaults on top to the winner below."""
    axes = figure.subplots()
    axes.hlines(range(len(steps)), steps.low, steps.high, color=GREY)
    axes.plot(steps.loss, range(len(steps)), "o-", color=COLOURS[0], markersize=4)
    axes.set_yticks(range(len(steps)), [wrapped(step, 45) for step in steps.step])
    axes.set(xlabel=title, ylim=(len(steps) - 0.5, -0.5))
    axes.grid(axis="y", linewidth=0.4, alpha=0.5)


def draw_progress(figure: Any, tuning: dict[str, Any], title: str) -> None:
    """Draw each setting at its first run, the leader over the runs, and the defaults."""
    axes, progress = figure.subplots(), tuning["progress"]
    scored = [each for each in tuning["trials"] if each["score"] is not None]
    losses = np.array([each["score"] for each in scored])
    starts = [each["first_run"] for each in scored]
    shown = {
        "Settings tried": axes.scatter(starts, losses, s=6, color=GREY, alpha=0.6, linewidths=0),
        "The leader": axes.step(*zip(*progress["leaders"], strict=True), where="post")[0],
    }
    shown["The leader"].set(color=COLOURS[0], marker="o", markersize=4, markevery=[-1])
    if progress["default"] is not None:
        shown["The defaults"] = axes.axhline(progress["default"], color=COLOURS[1], linestyle="--")
    if len(losses) and 0 < 5 * losses.min() < losses.max():
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis)
    axes.set(xlabel="Runs on the training instances", ylabel=title)
    legend(figure, list(shown), list(shown.values()))
