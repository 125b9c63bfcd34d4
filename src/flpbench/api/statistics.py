"""Comparisons and analyses of variance, as data frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flpbench.api.results import Results, as_runs
from flpbench.core.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

    from flpbench.designs.anova import Anova
    from flpbench.designs.experiment import Experiment


@dataclass(frozen=True, repr=False)
class SolverComparison:
    """What `compare` finds.

    Attributes
    ----------
    summary
        A row for each solver, best first: its mean rank, and its mean of the metric.
    pairs
        A row for each pair, with Wilcoxon's test. Wins and negative differences favour `first`.
    scores
        Instances × solvers: the values that were ranked. Infinite where a run failed.
    friedman_p
        Of Friedman's test, for three solvers or more.
    warnings
        What was left out, and what makes the runs hard to compare.
    """

    summary: "pd.DataFrame"
    pairs: "pd.DataFrame"
    scores: "pd.DataFrame"
    friedman_p: float | None
    warnings: list[str]

    def __repr__(self) -> str:
        tables = [each.to_string(index=False) for each in (self.summary, self.pairs)]
        return "\n\n".join([*tables, *self.warnings])


@dataclass(frozen=True, repr=False)
class AnovaTable:
    """What `anova` finds.

    Attributes
    ----------
    terms
        A row for each term, with the columns of `anova --json`.
    r2, r2_adj, r2_pred
        The share of the variance explained: plain, adjusted and predicted.
    residual
        Its `sum_sq` and `df`.
    checks
        The p-values of tests on the residuals.
    notes
        What was left out, or could not be estimated.
    """

    response: str
    terms: "pd.DataFrame"
    r2: float | None
    r2_adj: float | None
    r2_pred: float | None
    residual: dict[str, float]
    checks: dict[str, float]
    notes: list[str]

    @classmethod
    def of(cls, fitted: "Anova") -> "AnovaTable":
        import pandas as pd

        facts = fitted.as_dict()
        del facts["alpha"]
        terms = pd.DataFrame(facts.pop("terms"))
        numbers = terms.columns.difference(["term", "df"])
        return cls(terms=terms.astype(dict.fromkeys(numbers, float)), **facts)

    def __repr__(self) -> str:
        fit = "" if self.r2 is None else f", R² {self.r2:.4f}"
        title = f"Analysis of variance of {self.response}{fit}"
        return "\n".join([title, self.terms.to_string(index=False), *self.notes])


@dataclass(frozen=True, repr=False)
class DesignAnalysis:
    """What `doe` finds.

    Attributes
    ----------
    anovas
        By response.
    observations
        What they were fitted to: each cell's mean in each block.
    recommended
        The recommended level of each factor, if any response could be analysed.
    notes
        The recommendation in words, and what was left out.
    folder
        The results folder.
    """

    anovas: dict[str, AnovaTable]
    observations: "pd.DataFrame"
    recommended: dict[str, Any] | None
    notes: list[str]
    folder: Path

    @classmethod
    def of(cls, experiment: "Experiment", folder: Path) -> "DesignAnalysis":
        anovas = {each.response: AnovaTable.of(each) for each in experiment.anovas}
        if (advice := experiment.recommendation) is None:
            return cls(anovas, experiment.observations, None, experiment.notes, folder)
        notes = [*experiment.notes, advice.text]
        return cls(anovas, experiment.observations, advice.setting, notes, folder)

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.anovas.values()), *self.notes])


def compare(results: Results, metric: str = "gap_pct", alpha: float = 0.05) -> SolverComparison:
    """Compare solvers on the cases that all of them ran, with instances as the unit.

    Parameters
    ----------
    results
        A results folder, or rows of `read_results`.
    metric
        `gap_pct`, `objective`, `cpu_seconds` or `seconds`.
    alpha
        The level of significance, after Holm's correction.
    """
    import pandas as pd

    from flpbench.analysis import compare as analysis

    if metric not in analysis.METRICS:
        raise unknown("metric", metric, analysis.METRICS)
    found = analysis.compare(as_runs(results), metric, alpha)
    ranks = found.mean_ranks
    summary = {
        "solver": ranks.index,
        "mean_rank": ranks.to_numpy(),
        f"mean_{metric}": found.scores.mean()[ranks.index].to_numpy(),
        "instances": len(found.scores),
    }
    pairs = [vars(pair) | {"significant": found.differ(pair)} for pair in found.pairs]
    return SolverComparison(
        pd.DataFrame(summary), pd.DataFrame(pairs), found.scores, found.friedman_p, found.warnings
    )


def anova(
    table: "pd.DataFrame | str | Path",
    response: str,
    factors: Sequence[str],
    block: str | None = None,
    order: int = 3,
) -> AnovaTable:
    """Analyse the variance of a column, with sums of squares of type III.

    Parameters
    ----------
    table
        A data frame, or a CSV, Parquet or xlsx file.
    response, factors, block
        Names of columns. Rows without a response are left out.
    order
        The highest interaction.
    """
    from flpbench.designs import anova as analysis
    from flpbench.designs.observations import observations, read_observations
    from flpbench.io.spreadsheets.read import from_frame
    from flpbench.io.spreadsheets.table import Dialect

    names = [factors] if isinstance(factors, str) else list(factors)
    levels = names if block is None else [*names, block]
    if isinstance(table, str | Path):
        data = read_observations(Path(table), [response], levels, Dialect())
    else:
        data = observations(from_frame("table", table), [response], levels)
    return AnovaTable.of(analysis.anova(data, response, names, block, order))
