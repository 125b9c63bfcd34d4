"""The figures of an ANOVA."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from flpbench.designs.anova import Anova, level_text
from flpbench.designs.linear_model import Term
from flpbench.reporting.plots.style import COLOURS, MARKERS, legend, line, panels, wrapped

MAX_BARS = 25
MAX_PANELS = 6

Drawing = Callable[..., None]


def draw_pareto(figure: Any, anova: Anova) -> None:
    """Bars are |t|. A term of several degrees of freedom gets the |t| of the same p-value."""
    from matplotlib.patches import Patch
    from scipy import stats

    factorial = {term.name for term in anova.model.terms if term.factors}
    tests = sorted(
        (test for test in anova.terms if test.term in factorial),
        key=lambda test: (test.p, -(test.f or 0)),
    )[:MAX_BARS]
    sizes = [
        math.sqrt(t.f or 0)
        if t.df == 1
        else stats.t.isf(max(t.p or 0, 1e-200) / 2, anova.residual_df)
        for t in tests
    ]
    looks: dict[str, dict[str, Any]] = {
        "Raises it": {"facecolor": COLOURS[1], "hatch": "////", "edgecolor": "white"},
        "Lowers it": {"facecolor": COLOURS[0]},
        "Several levels": {"facecolor": COLOURS[7]},
    }
    kinds = [
        "Several levels" if t.effect is None else "Raises it" if t.effect > 0 else "Lowers it"
        for t in tests
    ]
    axes = figure.subplots()
    for position, (size, kind) in enumerate(zip(sizes, kinds, strict=True)):
        axes.barh(-position, size, **looks[kind])
    axes.set_yticks(-np.arange(len(tests)), [test.term[:60] for test in tests])
    threshold = axes.axvline(
        stats.t.isf(anova.alpha / 2, anova.residual_df), color="black", linestyle="--", linewidth=1
    )
    axes.set_xlabel(wrapped(f"Standardised effect on {anova.response}, |t|", 70))
    used = list(dict.fromkeys(kinds))
    legend(
        figure,
        [*used, f"α = {anova.alpha:g}"],
        [*(Patch(**looks[kind]) for kind in used), threshold],
    )


def draw_main_effects(figure: Any, anova: Anova) -> None:
    """Each factor's least-squares means, with their confidence intervals."""
    factors = anova.model.factors
    for position, (axes, factor) in enumerate(
        zip(panels(figure, len(factors), 4, sharey=True), factors, strict=True)
    ):
        means, margins = anova.predict(anova.model.settings([factor]))
        axes.errorbar(
            range(len(means)), means, margins, marker="o", markersize=4, capsize=3, color=COLOURS[0]
        )
        _label_levels(axes, factor.name, factor.levels)
        axes.set_ylabel(wrapped(_with_unit(anova.response), 28) if position % 4 == 0 else "")


def strongest_interactions(anova: Anova) -> list[Term]:
    """The two-factor interactions with the largest mean squares."""
    strength = {test.term: test.sum_sq / test.df for test in anova.terms}
    pairs = [
        term
        for term in anova.model.terms
        if len(term.factors) == 2 and min(len(each.levels) for each in term.factors) <= len(MARKERS)
    ]
    return sorted(pairs, key=lambda term: -strength[term.name])[:MAX_PANELS]


def draw_interactions(figure: Any, anova: Anova) -> None:
    """For each strong interaction, a line for each level of one factor."""
    terms = strongest_interactions(anova)
    for axes, term in zip(panels(figure, len(terms), sharey=True), terms, strict=True):
        across, between = sorted(term.factors, key=lambda factor: -len(factor.levels))
        means, _ = anova.predict(anova.model.settings([between, across]))
        handles = [
            axes.plot(row, marker=MARKERS[index], markersize=4, **line(index))[0]
            for index, row in enumerate(means.reshape(len(between.levels), -1))
        ]
        names = [level_text(level)[:14] for level in between.levels]
        axes.legend(
            handles,
            names,
            title=between.name[:30],
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=min(len(names), 3),
            columnspacing=1,
        )
        _label_levels(axes, across.name, across.levels)
        axes.set_ylabel(
            wrapped(_with_unit(anova.response), 28) if axes.get_subplotspec().is_first_col() else ""
        )


def draw_residuals(figure: Any, anova: Anova) -> None:
    """Against the fitted values, and against normal quantiles."""
    from scipy import stats

    against_fit, against_normal = figure.subplots(1, 2, sharey=True)
    residuals = anova.fit.resid
    dots = {"s": 10, "color": COLOURS[0], "rasterized": len(anova.fit.resid) > 5000}
    against_fit.scatter(anova.fit.fittedvalues + anova.offset, residuals, **dots)
    against_fit.axhline(0, color="black", linewidth=0.8)
    against_fit.set(xlabel=wrapped(f"{_with_unit(anova.response)}, fitted", 45), ylabel="Residual")
    (expected, ordered), (slope, intercept, _) = stats.probplot(residuals)
    against_normal.scatter(expected, ordered, **dots)
    against_normal.plot(expected, intercept + slope * expected, color="black", linewidth=0.8)
    against_normal.set(xlabel="Normal quantile")


def _label_levels(axes: Any, name: str, levels: tuple[Any, ...]) -> None:
    texts = [level_text(level)[:14] for level in levels]
    crowded = sum(map(len, texts)) + len(texts) > 18
    axes.set_xticks(
        range(len(texts)), texts, rotation=45 if crowded else 0, ha="right" if crowded else "center"
    )
    axes.set(xlabel=wrapped(name, 24), xlim=(-0.4, len(texts) - 0.6))


def _with_unit(response: str) -> str:
    labels = {"gap_pct": "Gap (%)", "cpu_seconds": "CPU time (s)", "seconds": "Time (s)"}
    return labels.get(response, response)
