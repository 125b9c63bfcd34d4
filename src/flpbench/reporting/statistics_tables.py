"""The tables of a comparison: its ranks, its pairs, and the differences from a baseline."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flpbench.analysis import intervals
from flpbench.analysis.caveats import without_references
from flpbench.analysis.compare import Comparison, planned_tests, score_differences
from flpbench.analysis.scores import METRICS
from flpbench.analysis.selection import Selection
from flpbench.reporting.paper_notes import citations, rival_sentences
from flpbench.reporting.tables import Column, Table

ALPHA = 0.05
_COUNTS = [Column(key, key.capitalize(), "d") for key in ("wins", "ties", "losses")]
_TEST = [Column("p_holm", "p (Holm)", "p"), Column("differ", "Significant")]


def interval_columns(form: str) -> list[Column]:
    """Return the columns `low` and `high` of a mean's interval."""
    return [Column("low", "From", form, "95% interval"), Column("high", "To", form, "95% interval")]


def rank_table(comparison: Comparison) -> Table:
    """Return the table of each solver's mean rank and mean score, best first."""
    frame = comparison.summary().replace(np.inf, np.nan)
    friedman = (
        "" if comparison.friedman_p is None else f"; Friedman p = {comparison.friedman_p:.2g}"
    )
    columns = [
        Column("solver", "Solver"),
        Column("mean_rank", "Mean rank", ".2f"),
        Column("mean", f"Mean {comparison.metric}", "z.4f"),
        *interval_columns("z.4f"),
    ]
    return Table.of(
        "ranks", f"Ranks over {len(comparison.scores)} instances{friedman}", frame, columns
    )


def pair_table(comparison: Comparison) -> Table:
    """Return the table with a line for the test of each pair of solvers.

    If some pairs were planned it has only those, so that one correction holds for all its lines.
    """
    planned = [pair for pair in comparison.pairs if pair.is_planned]
    frame = pd.DataFrame(
        [
            vars(pair)
            | {"differ": "yes" if comparison.differ(pair) else "no"}
            | {"by": "best gap" if pair.is_by_best else None}
            for pair in planned or comparison.pairs
        ]
    )
    columns = [
        Column("first", "Solver"),
        Column("second", "Against"),
        Column("by", "Tested by"),
        *_COUNTS,
        Column("median_difference", "Median difference", "z.4f"),
        Column("rank_biserial", "Rank-biserial r", "z.2f"),
        *_TEST,
    ]
    better = "negative" if METRICS[comparison.metric].sign > 0 else "positive"
    caption = f"Wilcoxon tests on {comparison.metric}; {better} values favour the first solver"
    if 0 < len(planned) < len(comparison.pairs):
        caption += f". Holm's correction is over these {len(planned)} pairs with a baseline"
    return Table.of("pairs", caption, frame, columns)


def ablation_table(selection: Selection, digits: int | None) -> Table:
    """Return each solver's difference in gap from the baseline, with its interval and its test."""
    lines, has_failures = [], False
    tests = planned_tests(selection.rows, selection.planned_pairs, "gap_pct")
    for (baseline, name), (pair, scores) in tests.items():
        solved = scores[np.isfinite(scores).all(axis=1)]
        has_failures |= len(solved) < len(scores)
        differences = score_differences(solved[name], solved[baseline])
        low, high = intervals.mean_interval(differences)
        lines.append(
            vars(pair.starting_with(name))
            | {
                "first": name + ", best gaps" * pair.is_by_best,
                "failed": len(scores) - len(solved) or None,
            }
            | {"instances": len(solved), "gap": solved[name].mean()}
            | {"baseline": solved[baseline].mean(), "difference": pd.Series(differences).mean()}
            | {"low": low, "high": high, "differ": "yes" if pair.p_holm < ALPHA else "no"}
        )
    form = f"z.{3 if digits is None else digits}f"
    columns = [
        Column("first", "Solver"),
        Column("instances", "n", "d"),
        Column("failed", "Failed", ".0f"),
        Column("gap", "Gap (%)", form),
        Column("baseline", "Baseline (%)", form),
        Column("difference", "Difference", form),
        *interval_columns(form),
        *_COUNTS,
        Column("p_holm", "p (Holm)", "p"),
        Column("differ", "Sig."),
    ]
    note = (
        f"The baseline is {selection.baseline}, and a positive difference favours it. "
        "The gaps are means over n instances, and wins are those of the line's solver. "
        f"{intervals.METHOD} The tests are Wilcoxon's, with Holm's correction over the lines of "
        f"this table, at α = {ALPHA:g}."
    )
    if selection.rows.level.nunique() > 1:
        note += " Each instance's levels are averaged first."
    if has_failures:
        note += " A failed run loses its instance in the test, which is then no part of the means."
    notes = [
        note,
        *without_references(selection.rows),
        *rival_sentences(selection.rows),
        *selection.notes,
    ]
    caption = f"Each solver against {selection.baseline}, on the instances that both ran"
    table = Table.of("ablation", caption, pd.DataFrame(lines), columns)
    return replace(table, notes=notes, cites=citations(selection))
