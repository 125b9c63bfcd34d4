"""The tables of an ANOVA and of a comparison."""

import pandas as pd

from flpbench.analysis.anova import Anova
from flpbench.analysis.compare import Comparison
from flpbench.reporting.tables import Column, Table, file_stem


def anova_table(anova: Anova) -> Table:
    residual = {"term": "Residual", "sum_sq": anova.residual_sum_sq, "df": anova.residual_df}
    frame = pd.DataFrame([*map(vars, anova.terms), residual])
    level = f"{100 * (1 - anova.alpha):g}%"
    columns = [
        Column("term", "Term"),
        Column("sum_sq", "Sum of squares", ".6g"),
        Column("df", "df", "d"),
        Column("f", "F", ".2f"),
        Column("p", "p", "p"),
        Column("effect", "Effect", "z.4g"),
        Column("effect_low", f"{level} from", "z.4g"),
        Column("effect_high", f"{level} to", "z.4g"),
    ]
    return Table.of(
        f"anova_{file_stem(anova.response)}",
        f"Analysis of variance of {anova.response}",
        frame,
        columns,
    )


def anova_remarks(anova: Anova) -> list[str]:
    """Sentences on the fit, on the residuals, and on what was left out."""
    shares = {"R²": anova.r2, "adjusted": anova.r2_adj, "predicted": anova.r2_pred}
    fit = ", ".join(
        f"{name} {100 * value:.2f}%" for name, value in shares.items() if value is not None
    )
    checks = ", ".join(
        f"{name.removesuffix('_p').replace('_', ' ')} p = {p:.2g}"
        for name, p in anova.checks.items()
    )
    return [
        *([f"{fit}."] if fit else []),
        *([f"Residual checks: {checks}."] if checks else []),
        *anova.notes,
    ]


def rank_table(comparison: Comparison) -> Table:
    """A line for each solver, best first."""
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
    """A line for each pair's test."""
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
