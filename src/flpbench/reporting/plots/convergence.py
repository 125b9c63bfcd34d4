"""Draws convergence curves, which show how the incumbent's gap falls over time."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpbench.analysis.like_for_like import case_title
from flpbench.reporting.plots.style import (
    gap_scale,
    legend_of,
    line,
    panels,
    plain_log_ticks,
    wrapped,
)
from flpbench.results.gaps import gaps
from flpbench.results.traces import Trace, incumbents_at, time_grid, traces_of

MAX_TRACES_PER_CURVE = 100
POINTS_PER_CURVE = 150


class Curve(NamedTuple):
    """One solver's traces, as gaps in per cent, and the time at which its curve ends."""

    traces: list[Trace]
    end: float


@dataclass(frozen=True)
class Curves:
    """The title of one panel, and its curve for each solver."""

    title: str
    by_variant: dict[str, Curve]


def curves_of(runs: pd.DataFrame, incumbents: pd.DataFrame) -> list[Curves]:
    """Return a panel's curves for each case that has incumbents and a positive reference."""
    known = runs[runs.index.isin(incumbents.run)]
    chosen = known.groupby(["case", "level", "variant"]).head(MAX_TRACES_PER_CURVE)
    traces, found = traces_of(incumbents[incumbents.run.isin(chosen.index)]), []
    for (case, level), group in chosen.groupby(["case", "level"], sort=False):
        reference = group.reference.fillna(group.objective.min()).min()
        if reference <= 0:
            continue
        by_variant = {}
        for name, own in group.groupby("variant"):
            costs = [traces[run] for run in own.index]
            gap_traces = [(seconds, gaps(cost, reference)) for seconds, cost in costs]
            by_variant[name] = Curve(gap_traces, own.seconds.median())
        found.append(Curves(case_title(case, level), by_variant))
    return found


def pooled(cases: list[Curves]) -> Curves:
    """Return one panel that pools all cases, for the solvers that have traces on every case."""
    if len(cases) == 1:
        return cases[0]
    by_variant = {}
    for name in cases[0].by_variant:
        if all(name in case.by_variant for case in cases):
            own = [case.by_variant[name] for case in cases]
            traces = [trace for curve in own for trace in curve.traces]
            by_variant[name] = Curve(traces, max(curve.end for curve in own))
    return Curves(f"{len(cases)} cases", by_variant)


def draw_convergence(figure: Any, instances: list[Curves], variants: list[str]) -> None:
    """Fill a figure with a panel of curves for each instance, and one legend."""
    for axes, curves in zip(panels(figure, len(instances)), instances, strict=True):
        draw_curves(axes, curves, variants)
    legend_of(figure, variants, {name for each in instances for name in each.by_variant})


def draw_curves(axes: Any, curves: Curves, variants: list[str]) -> None:
    """Draw each solver's median gap over time, in a band between the quartiles."""
    shown = [np.empty(0)]
    for name, (traces, end) in curves.by_variant.items():
        times, look = time_grid(traces, POINTS_PER_CURVE, end), line(variants.index(name))
        # The gaps are rounded, since the axis would otherwise magnify floating-point noise.
        by_run = incumbents_at(traces, times * (1 + 1e-9)).round(9)
        low, median, high = np.quantile(by_run, [0.25, 0.5, 0.75], axis=0)
        axes.fill_between(
            times, low, high, step="post", color=look["color"], alpha=0.2, linewidth=0
        )
        end_mark = {"marker": "o", "markevery": [-1], "markersize": 3}
        axes.step(times, median, where="post", label=name, **end_mark, **look)
        shown += [low, high]
    axes.set(xscale="log", xlabel="Time (s)", ylabel="Gap (%)", title=wrapped(curves.title, 32))
    plain_log_ticks(axes.xaxis)
    gap_scale(axes, "y", np.concatenate(shown))
