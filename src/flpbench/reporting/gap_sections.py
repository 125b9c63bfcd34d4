"""The report's sections on the gaps at the runs' ends: their means, and their comparison."""

from functools import partial

import numpy as np
import pandas as pd

from flpbench.analysis import intervals
from flpbench.analysis.compare import MAX_VARIANTS, Comparison, compare
from flpbench.analysis.groups import common_within, family_means, with_groups
from flpbench.analysis.like_for_like import common_lines
from flpbench.analysis.scores import instance_scores
from flpbench.analysis.selection import Selection
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.boxes import draw_gap_boxes
from flpbench.reporting.plots.profiles import draw_profiles
from flpbench.reporting.plots.ranks import draw_critical_difference
from flpbench.reporting.plots.scatter import draw_scatter
from flpbench.reporting.plots.style import MAX_SERIES, panel_size
from flpbench.reporting.plots.trends import draw_by_family, draw_by_size
from flpbench.reporting.result_tables import mean_table, overall_table, summary_table
from flpbench.reporting.solution_sections import MAX_PANELS
from flpbench.reporting.statistics_tables import pair_table, rank_table

MAX_LEVELS_BY_SIZE = 4
MAX_RANKS_DRAWN = 20


def gap_section(summary: pd.DataFrame, variants: list[str]) -> Section:
    """Return the section of means and of each instance's gaps. Its figures show `variants`."""
    section = Section("Gaps and times", [overall_table(summary)])
    summary = with_groups(summary)
    has_intervals = summary.case.nunique() > 1 and summary.variant.nunique() <= MAX_VARIANTS
    if has_intervals and len(means := family_means(summary)):
        section.items.append(mean_table(means))
    section.items.append(summary_table(summary))
    if summary.variant.nunique() > MAX_SERIES:
        section.items.append(
            f"The figures show the {MAX_SERIES} solvers that rank best on the instances they ran."
        )
    # A rival that published no means is in none of these figures.
    variants = [name for name in variants if name in set(summary.variant[summary.mean_gap.notna()])]
    common, left_out = common_lines(drawn := summary[summary.variant.isin(variants)])
    if (common := common.dropna(subset="mean_gap")).empty:
        return section
    if common.level.nunique() > 1 or common.case.nunique() > 3:
        caption = "The instances' mean gaps. Boxes span the quartiles, and markers are means"
        draw = partial(draw_gap_boxes, summary=common, variants=variants)
        section.items.append(
            Plot("gaps_by_level", ". ".join([caption, *left_out]).rstrip("."), draw)
        )
    section.items += [
        *_family_plot(drawn, variants),
        *_size_plot(common_within(drawn, "size"), variants),
    ]
    return section


def _family_plot(summary: pd.DataFrame, variants: list[str]) -> list[Plot]:
    """Return the figure of the gaps by level and family, if there are several of either."""
    if summary.level.nunique() == summary.family.nunique() == 1:
        return []
    means = family_means(summary)
    # The deterministic optimum at some level is the value that is the optimum at level 0.
    kinds = means.reference_kind.str.removeprefix("deterministic ")
    panels = means.family
    for more, text in ((means.problem, ", {}"), (kinds, ", gap to the {}")):
        if more.nunique() > 1:
            panels = panels + more.map(text.format)
    shown = panels.unique()[:MAX_PANELS]
    caption = f"Mean gaps by level and family. {intervals.METHOD}"
    if len(shown) < panels.nunique():
        caption += " The table of means has further families."
    means = means.assign(panel=panels)[panels.isin(shown)]
    draw = partial(draw_by_family, means=means, variants=variants)
    return [Plot("gaps_by_family", caption.rstrip("."), draw, panel_size(len(shown)))]


def _size_plot(common: pd.DataFrame, variants: list[str]) -> list[Plot]:
    """Return the figure of gaps and times against size, if the instances have several sizes."""
    sized = common[(common.num_pairs > 0) & common.mean_gap.notna()]
    if sized.num_pairs.nunique() < 2:
        return []
    levels = sorted(sized.level.unique())[:MAX_LEVELS_BY_SIZE]
    caption = "Means over the instances of each size"
    if sized.groupby("level").reference_kind.nunique().gt(1).any():
        caption += ". The gaps are to references of several kinds"
    draw = partial(draw_by_size, lines=sized[sized.level.isin(levels)], variants=variants)
    return [Plot("by_size", caption, draw, (7.0, 0.5 + 2.3 * len(levels)))]


def comparison_section(selection: Selection, variants: list[str]) -> Section:
    """Return the section of profiles, ranks and tests, which need two solvers on two instances."""
    section = Section("Comparison")
    if len(selection.variants) > MAX_VARIANTS:
        selection = selection.only(selection.rows.variant.isin(variants))
    gaps, left_out = instance_scores(selection.rows)
    if min(gaps.shape) < 2:
        if left_out and len(selection.variants) > 1:
            section.items += ["The solvers have too little in common for a test.", *left_out]
        return section
    comparison = compare(selection.rows, planned=selection.planned_pairs)
    section.items += comparison.warnings
    if len(drawn := [name for name in variants if name in gaps]) > 1:
        seconds = instance_scores(selection.rows[selection.rows.variant.isin(drawn)], "cpu_seconds")
        caption = (
            "Performance profiles of the mean gap and of the mean CPU time, each by itself; "
            "higher is better"
        )
        draw = partial(draw_profiles, gaps=gaps[drawn], seconds=seconds[0], variants=variants)
        section.items.append(Plot("profiles", caption, draw))
    if gaps.shape[1] <= MAX_RANKS_DRAWN:
        caption = (
            "Critical-difference diagram. A bar joins solvers that Holm-corrected Wilcoxon tests "
            "do not separate at α = 0.05"
        )
        draw = partial(draw_critical_difference, comparison=comparison)
        size = (7.0, 1.0 + 0.25 * gaps.shape[1])
        section.items.append(Plot("critical_difference", caption, draw, size))
    section.items += [*_scatter_plot(comparison, selection), rank_table(comparison)]
    section.items.append(pair_table(comparison))
    return section


def _scatter_plot(comparison: Comparison, selection: Selection) -> list[Plot]:
    """Return the plot of the two best-ranked solvers, or of the baseline and the best other one."""
    ranked = sorted(comparison.mean_ranks.index, key=lambda name: name != selection.baseline)
    first, second = sorted(ranked[:2], key=selection.variants.index)
    scores = comparison.scores[[first, second]]
    if (solved := scores[np.isfinite(scores).all(axis=1)]).empty:
        return []
    caption = f"Each instance's mean gap. Below the diagonal, {second} is better than {first}"
    if len(solved) < len(scores):
        caption += f". {len(scores) - len(solved)} instances with a failed run are left out"
    return [Plot("scatter", caption, partial(draw_scatter, scores=solved), (3.8, 3.6))]
