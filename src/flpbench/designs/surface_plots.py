"""The figures of a response surface, and of the trade-off between a response and time."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from flpbench.designs.anova import Anova
from flpbench.designs.factors import Numeric, as_level, describe_setting, is_at
from flpbench.designs.plots import MAX_PANELS, label_levels, unit_title
from flpbench.reporting.plots.style import COLOURS, panels, plain_log_ticks, wrapped

NUM_STEPS = 41
MAX_LABELLED = 8
MAX_AXIS_LETTERS = 26
STAR = {
    "marker": "*",
    "markersize": 12,
    "color": COLOURS[1],
    "markeredgecolor": "white",
    "clip_on": False,
    "zorder": 5,
}


def draw_profiles(figure: Any, anova: Anova, setting: dict[str, Any]) -> None:
    """Draw the model along each factor through a setting, with the interval of its change."""
    factors, invert = anova.model.factors, anova.method.transform.invert
    held = {each.name: as_level(setting[each.name]) for each in factors}
    own_row = anova.model.rows_for(pd.DataFrame([held]))
    for position, (axes, factor) in enumerate(
        zip(panels(figure, len(factors), 4, sharey=True), factors, strict=True)
    ):
        values = _steps(factor) if isinstance(factor, Numeric) else list(factor.levels)
        settings = pd.DataFrame(held | {factor.name: values})
        means = anova.predict(settings)[0]
        margins = anova.margin(anova.model.rows_for(settings) - own_row)
        low, middle, high = invert(means - margins), invert(means), invert(means + margins)
        if isinstance(factor, Numeric):
            axes.plot(values, middle, color=COLOURS[0])
            axes.fill_between(values, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
            axes.axvline(held[factor.name], color=COLOURS[1], linestyle=":", linewidth=1)
            _range_axis(axes, "x", factor)
        else:
            errors = [middle - low, high - middle]
            axes.errorbar(
                range(len(values)),
                middle,
                errors,
                fmt="o",
                markersize=4,
                capsize=3,
                color=COLOURS[0],
            )
            label_levels(axes, factor.name, factor.levels)
        axes.set_ylabel(wrapped(unit_title(anova.response), 28) if position % 4 == 0 else "")


def contour_pairs(anova: Anova) -> list[tuple[Numeric, Numeric]]:
    """Return pairs of the numeric factors that explain most."""
    sums = {test.term: test.sum_sq for test in anova.terms}
    ranges = [each for each in anova.model.factors if isinstance(each, Numeric)]
    ranges.sort(key=lambda each: -sum(sums[t.name] for t in anova.model.terms if each in t.factors))
    return list(combinations(ranges[:4], 2))[:MAX_PANELS]


def draw_contours(figure: Any, anova: Anova, setting: dict[str, Any]) -> None:
    """Draw the model's contours over each pair of factors, through a setting."""
    held = {each.name: as_level(setting[each.name]) for each in anova.model.factors}
    pairs = contour_pairs(anova)
    for axes, (across, up) in zip(panels(figure, len(pairs)), pairs, strict=True):
        x, y = np.meshgrid(_steps(across), _steps(up))
        means = anova.predict(pd.DataFrame(held | {across.name: x.ravel(), up.name: y.ravel()}))[0]
        if np.ptp(means) > 1e-12 * np.abs(means).max():
            heights = anova.method.transform.invert(means).reshape(x.shape)
            axes.contourf(x, y, heights, 8, cmap="Blues", alpha=0.6)
            lines = axes.contour(x, y, heights, 8, colors=COLOURS[0], linewidths=0.6)
            axes.clabel(lines, fmt="%.3g", fontsize=7, colors="black")
        run = anova.data[[across.name, up.name]].drop_duplicates()
        axes.plot(run[across.name], run[up.name], ".", color="black", markersize=3, clip_on=False)
        axes.plot(held[across.name], held[up.name], **STAR)
        _range_axis(axes, "x", across)
        _range_axis(axes, "y", up)
    figure.suptitle(unit_title(anova.response), fontsize=9)


def pareto_front(means: pd.DataFrame, maximise: bool = False) -> pd.DataFrame:
    """Return the lines, of a response and a time, that no other beats in both, fastest first."""
    response, time = means.columns
    ordered = means.sort_values([time, response], ascending=[True, not maximise])
    losses = -ordered[response] if maximise else ordered[response]
    return ordered[losses < losses.cummin().shift(fill_value=np.inf)]


def draw_trade_off(
    figure: Any,
    settings: pd.DataFrame,
    means: pd.DataFrame,
    advice: dict[str, Any] | None,
    maximise: bool,
) -> None:
    """Draw each setting's mean response against its mean time, and number the Pareto front."""
    from matplotlib.lines import Line2D

    axes, (response, time) = figure.subplots(), means.columns
    front = pareto_front(means, maximise)
    axes.plot(means[time], means[response], "o", color=COLOURS[7], markersize=3.5)
    axes.plot(
        front[time], front[response], "o-", drawstyle="steps-post", color=COLOURS[0], markersize=4
    )
    handles, labels = [], []
    for number, (at, line) in enumerate(front.tail(MAX_LABELLED).iterrows(), start=1):
        axes.annotate(number, (line[time], line[response]), (-7, -9), textcoords="offset points")
        handles.append(Line2D([], [], linestyle=""))
        labels.append(
            wrapped(f"{number}: {describe_setting(settings.loc[[at]].to_dict('records')[0])}", 42)
        )
    levels = {name: as_level(value) for name, value in (advice or {}).items()}
    if (is_advised := is_at(settings, levels)).any():
        handles += axes.plot(
            means[time][is_advised], means[response][is_advised], linestyle="", **STAR
        )
        labels.append("The advice")
    if means[time].min() > 0 and means[time].max() > 10 * means[time].min():
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    axes.margins(0.08)
    axes.set(xlabel=unit_title(time), ylabel=wrapped(unit_title(response), 45))
    figure.legend(handles, labels, loc="outside right upper", fontsize=7, handlelength=1)


def _steps(factor: Numeric) -> Any:
    return factor.exact_value(np.linspace(-1, 1, NUM_STEPS))


def _range_axis(axes: Any, which: str, factor: Numeric) -> None:
    """Give the axis `which`, "x" or "y", a factor's name, range and scale."""
    from matplotlib.ticker import MaxNLocator

    scale = {f"{which}scale": "log" if factor.log else "linear"}
    axes.set(
        **scale,
        **{f"{which}label": wrapped(factor.name, 24), f"{which}lim": (factor.low, factor.high)},
    )
    axis = getattr(axes, f"{which}axis")
    if factor.log:
        plain_log_ticks(axis)
        # A panel is narrow, so long labels such as 0.0005 would run into each other.
        ticks = [each for each in axis.get_ticklocs() if factor.low <= each <= factor.high]
        axis.set_ticks(
            ticks[:: 1 + sum(len(f"{each:g}") + 2 for each in ticks) // MAX_AXIS_LETTERS]
        )
    else:
        axis.set_major_locator(MaxNLocator(4, integer=factor.integer))
