"""An analysis of variance as a table, with its remarks."""

import pandas as pd

from flpbench.designs.anova import Anova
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
