"""The tables of a comparison: its ranks, and its tests of pairs."""

import pandas as pd

from flpbench.analysis.compare import Comparison
from flpbench.reporting.tables import Column, Table


def rank_table(comparison: Comparison) -> Table:
    """Return the table of each solver's mean rank and mean score, best first."""
    ranks = comparison.mean_ranks
    means = comparison.scores.mean().replace(float("inf"), None).astype(float)
    frame = pd.DataFrame(
        {"variant": ranks.index, "rank": ranks.to_numpy(), "mean": means[ranks.index].to_numpy()}
    )
    friedman = (
        "" if comparison.friedman_p is None else f"; Friedman p = {comparison.friedman_p:.2g}"
    )
    columns = [
        Column("variant", "Solver"),
        Column("rank", "Mean rank", ".2f"),
        Column("mean", f"Mean {comparison.metric}", "z.4f"),
    ]
    return Table.of(
        "ranks", f"Ranks over {len(comparison.scores)} instances{friedman}", frame, columns
    )


def pair_table(comparison: Comparison) -> Table:
    """Return the table with a line for the test of each pair of solvers."""
    frame = pd.DataFrame(
        [
            vars(pair) | {"differ": "yes" if comparison.differ(pair) else "no"}
            for pair in comparison.pairs
        ]
    )
    columns = [
        Column("first", "Solver"),
        Column("second", "Against"),
        *(Column(key, key.capitalize(), "d") for key in ("wins", "ties", "losses")),
        Column("median_difference", "Median difference", "z.4f"),
        Column("rank_biserial", "Rank-biserial r", "z.2f"),
        Column("p_holm", "p (Holm)", "p"),
        Column("differ", "Significant"),
    ]
    return Table.of(
        "pairs",
        f"Wilcoxon tests on {comparison.metric}; negative values favour the first solver",
        frame,
        columns,
    )
