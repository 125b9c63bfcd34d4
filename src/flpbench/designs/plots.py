"""The figures of an ANOVA: its effects, its means and its residuals."""

from collections.abc import Callable
from typing import Any

import numpy as np

from flpbench.designs.anova import Anova, TermTest
from flpbench.designs.factors import level_text
from flpbench.designs.linear_model import Term
from flpbench.reporting.plots.style import (
    COLOURS,
    MARKERS,
    legend,
    line,
    panels,
    plain_log_ticks,
    wrapped,
)

MAX_BARS = 25
MAX_LINEAR_T = 100
MAX_PANELS = 6

Drawing = Callable[..., None]


def ranked_tests(anova: Anova) -> list[TermTest]:
    """Return the tests of the factors' terms, the most significant first."""
    effects = {term.name for term in anova.model.effects}
    tests = (test for test in anova.terms if test.term in effects and test.p is not None)
    return sorted(tests, key=lambda test: (test.p, -(test.f or 0)))


def draw_pareto(figure: Any, anova: Anova) -> None:
    """Draw each term's |t| as a bar. A term with several columns gets the |t| of its p-value."""
    from matplotlib.patches import Patch
    from scipy import stats

    assert anova.error is not None
    df, ranked = anova.error.df, ranked_tests(anova)
    tests = ranked[:MAX_BARS]
    sizes = [
        test.f**0.5
        if test.df == 1 and test.f is not None
        else stats.t.isf(max(test.p or 0, 1e-12) / 2, df)
        for test in tests
    ]
    looks: dict[str, dict[str, Any]] = {
        "Raises it": {"facecolor": COLOURS[1], "hatch": "////", "edgecolor": "white"},
        "Lowers it": {"facecolor": COLOURS[0]},
        "No direction": {"facecolor": COLOURS[7]},
    }
    kinds = [
        "No direction" if t.effect is None else "Raises it" if t.effect > 0 else "Lowers it"
        for t in tests
    ]
    axes = figure.subplots()
    for position, (size, kind) in enumerate(zip(sizes, kinds, strict=True)):
        axes.barh(-position, size, **looks[kind])
    # One term that has almost no error would leave no room for the others, or for the limits.
    if max(sizes) > MAX_LINEAR_T:
        axes.set_xscale("symlog", linthresh=10)
        plain_log_ticks(axes.xaxis)
    names = [" = ".join([test.term, *test.aliases[:1]])[:60] for test in tests]
    axes.set_yticks(-np.arange(len(tests)), names)
    limits = {f"α = {anova.alpha:g} for one term": (anova.alpha, ":")}
    if len(ranked) > 1:
        limits[f"for all {len(ranked)}"] = (anova.alpha / len(ranked), "--")
    lines = [
        axes.axvline(stats.t.isf(alpha / 2, df), color="black", linestyle=style, linewidth=1)
        for alpha, style in limits.values()
    ]
    axes.set_xlabel(wrapped(f"Standardised effect on {anova.label}, |t|", 70))
    used = list(dict.fromkeys(kinds))
    legend(figure, [*used, *limits], [*(Patch(**looks[kind]) for kind in used), *lines])


def draw_half_normal(figure: Any, anova: Anova) -> None:
    """Draw the effects' sizes against half-normal quantiles, and name those beyond the margin."""
    from scipy import stats

    assert anova.lenth is not None
    judged = (test for test in anova.terms if test.p_adjusted is not None)
    tests = sorted(judged, key=lambda test: abs(test.effect or 0.0))
    sizes = [abs(test.effect or 0.0) for test in tests]
    quantiles = stats.halfnorm.ppf((np.arange(len(tests)) + 0.5) / len(tests))
    axes = figure.subplots()
    axes.plot(quantiles, sizes, "o", color=COLOURS[0], markersize=4)
    axes.plot(
        [0, quantiles[-1]], [0, anova.lenth.pse * quantiles[-1]], color="black", linewidth=0.8
    )
    margin = axes.axhline(
        anova.lenth.simultaneous_margin, color="black", linestyle="--", linewidth=1
    )
    for test, quantile, size in zip(tests, quantiles, sizes, strict=True):
        if size > anova.lenth.margin:
            name = " = ".join([test.term, *test.aliases[:1]])[:40]
            axes.annotate(
                name, (quantile, size), (-6, 0), textcoords="offset points", ha="right", va="center"
            )
    axes.set(
        xlabel="Half-normal quantile", ylabel=wrapped(f"Size of the effect on {anova.label}", 45)
    )
    legend(figure, [f"Significant at α = {anova.alpha:g}, for all effects"], [margin])


def draw_main_effects(figure: Any, anova: Anova) -> None:
    """Draw each factor's least-squares means, with their confidence intervals."""
    factors = anova.model.factors
    for position, (axes, factor) in enumerate(
        zip(panels(figure, len(factors), 4, sharey=True), factors, strict=True)
    ):
        means, margins = anova.predict(anova.model.settings([factor]))
        axes.errorbar(
            range(len(means)), means, margins, marker="o", markersize=4, capsize=3, color=COLOURS[0]
        )
        label_levels(axes, factor.name, factor.levels)
        axes.set_ylabel(wrapped(unit_title(anova.label), 28) if position % 4 == 0 else "")


def strongest_interactions(anova: Anova) -> list[Term]:
    """Return the two-factor interactions with the largest mean squares."""
    strength = {test.term: test.sum_sq / test.df for test in anova.terms}
    pairs = [
        term
        for term in anova.model.terms
        if len(set(term.factors)) == 2 == len(term.factors)
        and min(len(each.levels) for each in term.factors) <= len(MARKERS)
    ]
    return sorted(pairs, key=lambda term: -strength[term.name])[:MAX_PANELS]


def draw_interactions(figure: Any, anova: Anova) -> None:
    """Draw, for each strong interaction, a line for each level of one factor."""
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
        label_levels(axes, across.name, across.levels)
        if term.aliases:
            axes.set_xlabel(wrapped(f"{across.name} (alias {term.aliases[0]})", 30))
        axes.set_ylabel(
            wrapped(unit_title(anova.label), 28) if axes.get_subplotspec().is_first_col() else ""
        )


def draw_residuals(figure: Any, anova: Anova) -> None:
    """Draw the residuals against the fitted values, and against normal quantiles."""
    from scipy import stats

    against_fit, against_normal = figure.subplots(1, 2, sharey=True)
    residuals = anova.fit.resid
    dots = {"s": 10, "color": COLOURS[0], "rasterized": len(anova.fit.resid) > 5000}
    against_fit.scatter(anova.fit.fittedvalues + anova.offset, residuals, **dots)
    against_fit.axhline(0, color="black", linewidth=0.8)
    against_fit.set(xlabel=wrapped(f"{unit_title(anova.label)}, fitted", 45), ylabel="Residual")
    (expected, ordered), (slope, intercept, _) = stats.probplot(residuals)
    against_normal.scatter(expected, ordered, **dots)
    against_normal.plot(expected, intercept + slope * expected, color="black", linewidth=0.8)
    against_normal.set(xlabel="Normal quantile")


def label_levels(axes: Any, name: str, levels: tuple[Any, ...]) -> None:
    """Put a factor's name and levels on the horizontal axis."""
    texts = [level_text(level)[:14] for level in levels]
    crowded = sum(map(len, texts)) + len(texts) > 18
    axes.set_xticks(
        range(len(texts)), texts, rotation=45 if crowded else 0, ha="right" if crowded else "center"
    )
    axes.set(xlabel=wrapped(name, 24), xlim=(-0.4, len(texts) - 0.6))


def unit_title(response: str) -> str:
    """Return an axis title for a response, with its unit if it is one of a row's columns."""
    labels = {"gap_pct": "Gap (%)", "cpu_seconds": "CPU time (s)", "seconds": "Time (s)"}
    return labels.get(response, response)
