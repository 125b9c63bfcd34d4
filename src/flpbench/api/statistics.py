"""Comparisons and analyses of variance, as data frames."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from flpbench.api.results import Results, as_selection
from flpbench.core.errors import unknown

if TYPE_CHECKING:
    import pandas as pd

    from flpbench.designs.anova import Anova
    from flpbench.designs.experiment import Experiment
    from flpbench.designs.recommend import Recommendation


@dataclass(frozen=True, repr=False)
class SolverComparison:
    """What `compare` finds.

    Attributes
    ----------
    summary
        A row for each solver, best first: its mean rank, its mean of the metric with the 95%
        interval `low` to `high`, and whether it is a `published` rival.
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
    lack_of_fit
        Its `f` and `p`, where replicates allow the test.
    stationary_point, stationary_kind
        A quadratic model's point by factor, and whether it is a `minimum`, `maximum` or `saddle`.
    recommended, advice
        From `anova`: the setting with the least response, and the reasons in words.
    """

    response: str
    terms: "pd.DataFrame"
    r2: float | None
    r2_adj: float | None
    r2_pred: float | None
    residual: dict[str, float]
    checks: dict[str, float]
    notes: list[str]
    lack_of_fit: dict[str, float | None] | None = None
    stationary_point: dict[str, float] | None = None
    stationary_kind: str | None = None
    recommended: dict[str, Any] | None = None
    advice: str | None = None

    @classmethod
    def of(cls, fitted: "Anova", advice: "Recommendation | None" = None) -> "AnovaTable":
        """Return the public form of an analysis."""
        import pandas as pd

        known = {each.name for each in fields(cls)}
        facts = {name: value for name, value in fitted.as_dict().items() if name in known}
        if advice is not None:
            facts |= {"recommended": advice.setting, "advice": advice.text}
        terms = pd.DataFrame(facts.pop("terms"))
        numbers = terms.columns.difference(["term", "df", "aliases", "partial_aliases"])
        return cls(terms=terms.astype(dict.fromkeys(numbers, float)), **facts)

    def __repr__(self) -> str:
        fit = "" if self.r2 is None else f", R² {self.r2:.4f}"
        title = f"Analysis of variance of {self.response}{fit}"
        names = [" = ".join([each.term, *each.aliases]) for each in self.terms.itertuples()]
        shown = self.terms.assign(term=names).drop(
            columns=["aliases", "partial_aliases", "error_df"]
        )
        return "\n".join(
            [title, shown.to_string(index=False), *self.notes, *filter(None, [self.advice])]
        )


@dataclass(frozen=True, repr=False)
class DesignAnalysis:
    """What `doe` finds.

    Attributes
    ----------
    anovas
        By response.
    observations
        What they were fitted to: each setting's mean in each block, or on each instance.
    recommended
        The recommended value of each factor, if the first response could be analysed.
    notes
        The recommendation in words, and what was left out.
    folder
        The results folder.
    confirmation
        What fresh runs gave, with `predicted`, `low`, `high` and `observed`, as in `anova.json`.
    preset
        A file with the recommended parameters, for `solver=`.
    """

    anovas: dict[str, AnovaTable]
    observations: "pd.DataFrame"
    recommended: dict[str, Any] | None
    notes: list[str]
    folder: Path
    confirmation: dict[str, Any] | None = None
    preset: Path | None = None

    @classmethod
    def of(
        cls, experiment: "Experiment", folder: Path, preset: Path | None = None
    ) -> "DesignAnalysis":
        """Return the public form of an experiment."""
        anovas = {each.response: AnovaTable.of(each) for each in experiment.anovas}
        if (advice := experiment.recommendation) is None:
            return cls(anovas, experiment.observations, None, experiment.notes, folder)
        notes, confirmation = [*experiment.notes, advice.text], None
        if experiment.confirmation is not None:
            notes.append(experiment.confirmation.text)
            confirmation = asdict(experiment.confirmation)
        return cls(
            anovas, experiment.observations, advice.setting, notes, folder, confirmation, preset
        )

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.anovas.values()), *self.notes])


def compare(
    results: "Results | Sequence[str | Path]",
    metric: str = "gap_pct",
    alpha: float = 0.05,
    *,
    solvers: Sequence[str] | None = None,
    baseline: str | None = None,
    level: float | None = None,
    at: float | str | None = None,
    target: float | None = None,
    all_versions: bool = False,
) -> SolverComparison:
    """Compare solvers on the cases that all of them ran, with instances as the unit.

    Parameters
    ----------
    results
        A results folder, a list of them, or rows of `read_results`. A campaign's published rivals
        take part.
    metric
        `gap_pct`, `best_gap_pct`, `objective`, `cpu_seconds`, `seconds`, `hits`,
        `seconds_to_best` or `seconds_to_target`.
    alpha
        The level of significance, after Holm's correction.
    solvers, baseline, level, at, target, all_versions
        As the flags of `flpbench compare`.
    """
    import pandas as pd

    from flpbench.analysis import compare as analysis
    from flpbench.analysis.scores import METRICS

    if metric not in METRICS:
        raise unknown("metric", metric, METRICS)
    keys = {"solvers": solvers, "baseline": baseline, "level": level, "at": at, "target": target}
    chosen = as_selection(results, all_versions=all_versions, **keys)
    found = analysis.compare(chosen.rows, metric, alpha, chosen.planned_pairs)
    means = found.summary().rename(columns={"mean": f"mean_{metric}"})
    summary = means.assign(published=means.solver.isin(chosen.rivals))
    summary.insert(3, "instances", len(found.scores))
    pairs = [vars(pair) | {"significant": found.differ(pair)} for pair in found.pairs]
    warnings = [*chosen.notes, *found.warnings]
    return SolverComparison(summary, pd.DataFrame(pairs), found.scores, found.friedman_p, warnings)


def anova(
    table: "pd.DataFrame | str | Path",
    response: str,
    factors: Sequence[str],
    block: str | None = None,
    order: int = 3,
    model: Literal["factorial", "quadratic"] = "factorial",
    transform: Literal["none", "log"] | None = None,
    instance: str | None = None,
) -> AnovaTable:
    """Analyse the variance of a column, with sums of squares of type III.

    Parameters
    ----------
    table
        A data frame, a CSV, Parquet or xlsx file, or a results folder.
    response, factors, block
        Names of columns, or of parameters in a campaign's rows. A row without a response is left
        out.
    order
        The highest interaction of a factorial model.
    model
        `quadratic` treats numeric factors as numbers, and finds their best values.
    transform
        `log` analyses the response's logarithm.
    instance
        A column of instances. Each term is then tested against its variation between them.
    """
    from flpbench.designs.anova import Method
    from flpbench.designs.any_table import analyse_table

    names = [factors] if isinstance(factors, str) else list(factors)
    method = Method(model, order, block=block, instance=instance)
    source = Path(table) if isinstance(table, str) else table
    found = analyse_table(source, [response], names, method, transform)
    return AnovaTable.of(found.anovas[0], found.recommendation)
