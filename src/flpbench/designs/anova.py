"""Analysis of variance: fits a linear model, and tests each term against the right error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.designs import error_terms
from flpbench.designs.error_terms import Error, FTest
from flpbench.designs.factors import (
    Categorical,
    Factor,
    describe_setting,
    find_centre,
    is_at,
    numeric_where_possible,
)
from flpbench.designs.lenth import MIN_EFFECTS, Lenth, lenth
from flpbench.designs.levels import scale_of
from flpbench.designs.linear_model import Kind, LinearModel, Term, columns_of
from flpbench.designs.residuals import MIN_RESIDUAL_DF, check_residuals
from flpbench.designs.surface import Surface
from flpbench.designs.transform import Transform

MAX_CELLS_NAMED = 5
# Lenth's method needs effects whose correlations stay below this.
MAX_CORRELATION = 0.35


@dataclass(frozen=True)
class TermTest:
    """The test of one term. None stands for what cannot be computed.

    `effect` is the change from the low to the high level, for a term with one column. For a square
    it is twice the rise from the centre to an end. `p_adjusted` allows for the number of terms.
    """

    term: str
    sum_sq: float
    df: int
    f: float | None = None
    p: float | None = None
    effect: float | None = None
    effect_low: float | None = None
    effect_high: float | None = None
    p_adjusted: float | None = None
    error_df: float | None = None
    aliases: list[str] = field(default_factory=list)
    partial_aliases: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Method:
    """How a table is analysed.

    Attributes
    ----------
    block, instance
        Columns of the table. With several instances, terms are tested against their variation
        between the instances. A block then lies within one instance, and is by default all of it.
    sums
        The type of the sums of squares, 3 or 2. The two agree on balanced data.
    transform
        What has already been applied to the response.
    centre
        The centre point of a factorial design. By default it is looked for in the table.
    """

    kind: Kind = "factorial"
    order: int = 3
    alpha: float = 0.05
    sums: int = 3
    block: str | None = None
    instance: str | None = None
    transform: Transform = field(default_factory=Transform)
    centre: Mapping[str, Any] | None = None


@dataclass
class Anova:
    """A fitted model, with a test of each term and checks of the residuals."""

    response: str
    method: Method
    data: pd.DataFrame
    model: LinearModel
    # The statsmodels result, of the response less `offset`.
    fit: Any
    offset: float
    notes: list[str]
    # None where nothing can be tested, or where only Lenth's method can.
    error: Error | None = None
    lenth: Lenth | None = None
    terms: list[TermTest] = field(default_factory=list)
    lack_of_fit: FTest | None = None
    checks: dict[str, float] = field(default_factory=dict)
    r2: float | None = None
    r2_adj: float | None = None
    r2_pred: float | None = None
    # The share of the differences between the settings that the model explains.
    r2_settings: float | None = None

    @property
    def alpha(self) -> float:
        return self.method.alpha

    @property
    def label(self) -> str:
        """Return what was analysed: the response, or its logarithm."""
        return self.method.transform.label(self.response)

    @property
    def residual_df(self) -> int:
        return len(self.data) - int(self.model.matrix.shape[1])

    @property
    def residual_sum_sq(self) -> float:
        return float(self.fit.ssr) if self.residual_df else 0.0

    @property
    def has_noise(self) -> bool:
        """Return whether the fit leaves residuals that are more than rounding error."""
        return self.error is not None and self.residual_sum_sq > self.error.zero

    @property
    def significant(self) -> list[TermTest]:
        """Return the tests that are significant, given how many terms were tested."""
        return self.significant_at(self.alpha)

    def significant_at(self, alpha: float) -> list[TermTest]:
        """Return the tests whose adjusted p-value is below `alpha`."""
        tested = (test for test in self.terms if test.p_adjusted is not None)
        return [test for test in tested if (test.p_adjusted or 0.0) < alpha]

    @cached_property
    def surface(self) -> Surface:
        """Return the fitted quadratic as a function to search."""
        return Surface.of(self.model, self.fit.params, self.offset)

    def predict(self, settings: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return least-squares means on the scale of the analysis, and their intervals' margins."""
        rows = self.model.rows_for(settings)
        return rows @ self.fit.params + self.offset, self.margin(rows)

    def margin(self, contrasts: Floats) -> Floats:
        """Return the half-widths of the confidence intervals of these linear contrasts."""
        if self.error is None:
            return np.zeros(len(contrasts))
        return self.error.margins(contrasts, self.alpha)

    def with_larger_p(self, others: Sequence[TermTest]) -> "Anova":
        """Return this analysis with each test replaced by its namesake, if that has a larger p."""
        rivals, terms = {test.term: test for test in others if test.p is not None}, []
        for test in self.terms:
            rival = rivals.get(test.term, test)
            if test.p_adjusted is not None and (rival.p or 0.0) > (test.p or 0.0):
                test = replace(test, f=rival.f, p=rival.p, error_df=rival.error_df)
                test = replace(test, effect_low=rival.effect_low, effect_high=rival.effect_high)
            terms.append(test)
        return self if self.lenth else replace(self, terms=_with_holm(terms, self.model))

    def as_dict(self) -> dict[str, Any]:
        """Return what `anova --json` prints."""
        plain = ("response", "alpha", "r2", "r2_adj", "r2_pred", "checks", "notes")
        found = {name: getattr(self, name) for name in plain} | {
            "model": self.method.kind,
            "analysed": self.label,
            "terms": [vars(term) for term in self.terms],
            "residual": {"sum_sq": self.residual_sum_sq, "df": self.residual_df},
            "lack_of_fit": self.lack_of_fit and self.lack_of_fit._asdict(),
        }
        if self.lenth is not None:
            names = ("pse", "margin", "simultaneous_margin")
            found["lenth"] = {name: getattr(self.lenth, name) for name in names}
        if self.method.kind == "quadratic":
            stationary = self.surface.stationary_point()
            found["stationary_point"], found["stationary_kind"] = stationary or (None, None)
        return found


def anova(
    data: pd.DataFrame,
    response: str,
    factors: list[str],
    block: str | None = None,
    order: int = 3,
    alpha: float = 0.05,
    sums: int = 3,
) -> Anova:
    """Return the factorial analysis of a table's columns."""
    return analyse(data, response, factors, Method("factorial", order, alpha, sums, block))


def analyse(
    data: pd.DataFrame, response: str, factors: Sequence[str | Factor], method: Method
) -> Anova:
    """Fit and test a model. Rows without a response are left out, and named.

    A factor that is given by its name takes its levels or its range from the table.
    """
    from statsmodels.regression.linear_model import OLS

    names = [each if isinstance(each, str) else each.name for each in factors]
    _check_arguments(response, names, method)
    notes = _missing_notes(data[data[response].isna()], names, response)
    data = data[data[response].notna()].reset_index(drop=True)
    if len(data) < 2:
        raise InputError(f"{response!r} has fewer than two values")
    if method.instance is not None and data[method.instance].nunique() < 2:
        method = replace(method, instance=None)
    if method.instance is not None and method.block not in (None, method.instance):
        data[method.block] = data.groupby([method.instance, method.block]).ngroup() + 1
    method = replace(method, block=method.block or method.instance)
    model = _model(data, factors, method)
    notes += model.notes + _direction_notes(model)

    offset = float(data[response].mean())
    values = data[response].to_numpy(dtype=float) - offset
    is_constant = np.ptp(values) <= 1e-13 * abs(offset)
    fit = OLS(np.zeros_like(values) if is_constant else values, model.matrix).fit()
    found = Anova(response, method, data, model, fit, offset, notes)
    settings = data.groupby(names, sort=False).ngroup()
    if method.kind == "factorial" and not model.centre and settings.value_counts().nunique() > 1:
        notes.append(f"The data are unbalanced; sums of squares are of type {'I' * method.sums}.")
    if is_constant:
        shown = method.transform.invert(offset)
        notes.append(f"{response} is constant at {shown:g}, so there is nothing to explain.")
    else:
        found.error = _error(found, values)
        _judge_fit(found, values, settings)
    found.terms = _with_holm([_test(term, found) for term in model.terms], model)
    if not is_constant:
        _test_without_replicates(found, is_replicated=settings.duplicated().any())
    return found


def _model(data: pd.DataFrame, factors: Sequence[str | Factor], method: Method) -> LinearModel:
    """Return the model, with each named factor coded from the table."""
    names = [each for each in factors if isinstance(each, str)]
    centre: Mapping[str, Any] = {}
    coded: list[Factor]
    if method.kind == "factorial":
        centre = find_centre(data, names) if method.centre is None else method.centre
        corners = data[~is_at(data, dict(centre))]
        coded = [Categorical.of((corners if name in centre else data)[name]) for name in names]
    else:
        coded = numeric_where_possible(data, names)
    by_name = dict(zip(names, coded, strict=True))
    own = [by_name[each] if isinstance(each, str) else each for each in factors]
    return LinearModel.of(data, own, method.block, method.kind, method.order, centre)


def _error(anova: Anova, values: Floats) -> Error | None:
    """Return the error for the tests, or None if the fit leaves none."""
    fit, method, model = anova.fit, anova.method, anova.model
    if anova.residual_df == 0:
        return None
    unscaled, zero = fit.normalized_cov_params, error_terms.NEGLIGIBLE * float(fit.centered_tss)
    if method.instance is None:
        covariance = unscaled * float(fit.ssr) / anova.residual_df
        return Error(covariance, anova.residual_df, unscaled, False, zero)
    columns, instances = columns_of(model.effects), anova.data[method.instance]
    covariance = np.zeros_like(unscaled)
    covariance[np.ix_(columns, columns)] = error_terms.jackknife(
        model.matrix[:, columns], values, anova.data[method.block], instances
    )
    count = instances.nunique()
    anova.notes.append(
        f"Each term is tested against its variation between the {count} instances."
        + (" So few can show only effects that are nearly alike on them." if count < 5 else "")
    )
    return Error(covariance, count - 1, unscaled, True, zero)


def _judge_fit(anova: Anova, values: Floats, settings: pd.Series) -> None:
    """Fill in the shares explained, the lack of fit and the checks of the residuals."""
    fit, matrix, df = anova.fit, anova.model.matrix, anova.residual_df
    total = float(fit.centered_tss)
    anova.r2 = 1 - float(fit.ssr) / total
    anova.r2_adj = 1 - (1 - anova.r2) * (len(values) - 1) / df if df else None
    leverage = np.einsum("ij,ij->i", matrix @ fit.normalized_cov_params, matrix)
    if leverage.max() < 1 - 1e-9:
        anova.r2_pred = 1 - float(np.square(fit.resid / (1 - leverage)).sum()) / total
    if anova.error is None:
        return
    if not anova.has_noise:
        anova.notes.append("The model fits exactly, so every effect that is not 0 has p = 0.")
        return
    if anova.r2_pred is None:
        anova.notes.append("There is no predicted R²: some row alone determines a term.")
    _test_lack_of_fit(anova, values, settings, anova.error.zero)
    # Tests between instances assume nothing of the residuals.
    if anova.method.instance is None:
        anova.checks, remarks = check_residuals(fit, leverage, anova.alpha)
        anova.notes += remarks


def _test_lack_of_fit(anova: Anova, values: Floats, settings: pd.Series, zero: float) -> None:
    """Test whether the settings' means are further from the model than their replicates allow."""
    method = anova.method
    blocks = None if method.block is None else anova.data[method.block]
    pure, pure_df = error_terms.pure_error(values, settings, blocks)
    misfit, df = max(anova.residual_sum_sq - pure, 0.0), anova.residual_df - pure_df
    if df <= 0:
        return
    between = error_terms.within(values[:, None], settings * 0 if blocks is None else blocks)
    if (explainable := float(np.square(between).sum()) - pure) > zero:
        anova.r2_settings = 1 - misfit / explainable
    if pure_df == 0:
        return
    anova.lack_of_fit = error_terms.f_test(misfit, df, pure, pure_df, zero)
    if method.instance is not None:
        cells = pd.Series(values).groupby([anova.data[method.instance], settings])
        if (cells.size() == 1).all() and (table := cells.mean().unstack()).notna().all(axis=None):
            first_rows = settings.drop_duplicates().sort_values().index
            rows = anova.model.matrix[first_rows][:, [0, *columns_of(anova.model.effects)]]
            anova.lack_of_fit = error_terms.lack_of_fit_between_instances(
                table.to_numpy(), rows, df, zero
            )


def _test(term: Term, anova: Anova) -> TermTest:
    """Return the F test of one term, with its effect if it has one column."""
    fit, error = anova.fit, anova.error
    containing = [
        other
        for other in anova.model.terms
        if anova.method.sums == 2 and set() < set(term.factors) < set(other.factors)
    ]
    sum_sq = max(sum_of_squares([term, *containing], fit) - sum_of_squares(containing, fit), 0.0)
    found: dict[str, Any] = {"aliases": term.aliases, "partial_aliases": term.partial_aliases}
    is_effect = term in anova.model.effects
    # The blocks are tested only in the classical table, where people expect it.
    is_classical = anova.method.kind == "factorial" and anova.method.instance is None
    if error is not None and (is_effect or (is_classical and anova.has_noise)):
        test = error.test(columns_of([term]), sum_sq)
        found |= {"f": test.f, "p": test.p, "error_df": float(test.error_df)}
    if term.df == 1 and term.factors:
        found["effect"] = effect = 2 * float(fit.params[term.columns.start])
        if error is not None:
            contrast = 2 * np.eye(1, len(fit.params), term.columns.start)
            margin = float(anova.margin(contrast)[0])
            found |= {"effect_low": effect - margin, "effect_high": effect + margin}
    return TermTest(term.name, sum_sq, term.df, **found)


def sum_of_squares(terms: Sequence[Term], fit: Any) -> float:
    """Return how much the residual sum of squares grows if these terms are dropped."""
    if not (columns := columns_of(terms)):
        return 0.0
    estimates = fit.params[columns]
    return float(
        estimates @ np.linalg.solve(fit.normalized_cov_params[np.ix_(columns, columns)], estimates)
    )


def _with_holm(tests: list[TermTest], model: LinearModel) -> list[TermTest]:
    """Return the tests with p-values that allow for how many effects were tested."""
    tested = {
        at: test.p
        for at, (test, term) in enumerate(zip(tests, model.terms, strict=True))
        if test.p is not None and term in model.effects
    }
    adjusted = dict(zip(tested, error_terms.holm(list(tested.values())), strict=True))
    return [replace(test, p_adjusted=adjusted.get(at)) for at, test in enumerate(tests)]


def _test_without_replicates(anova: Anova, is_replicated: bool) -> None:
    """Use Lenth's method where the fit leaves too few degrees of freedom to test against."""
    is_exact = anova.error is not None and not anova.has_noise
    if anova.residual_df >= MIN_RESIDUAL_DF or anova.method.instance is not None or is_exact:
        return
    # A square is correlated with the others, and says little of their noise.
    terms = [
        each for each in anova.model.effects if len(set(each.factors)) == len(each.factors) > 0
    ]
    columns = columns_of(terms)
    variances = anova.fit.normalized_cov_params[np.ix_(columns, columns)]
    errors = np.sqrt(np.diag(variances))
    correlations = np.abs(variances / np.outer(errors, errors) - np.eye(len(columns)))
    applies = len(columns) == len(terms) >= MIN_EFFECTS and correlations.max() < MAX_CORRELATION
    if not applies or (is_replicated and anova.error is not None):
        if anova.error is None:
            anova.notes.append(
                "There are no residual degrees of freedom, so no tests: lower the order, or "
                "replicate."
            )
        return
    anova.lenth = lenth(2 * anova.fit.params[columns] * errors.mean() / errors, anova.alpha)
    names = [term.name for term in terms]
    single, adjusted = (dict(zip(names, each, strict=True)) for each in anova.lenth[-2:])
    anova.terms = [
        replace(
            test,
            p=single.get(test.term) if test.p is None else test.p,
            p_adjusted=adjusted.get(test.term),
        )
        for test in anova.terms
    ]
    few = "no" if anova.residual_df == 0 else "too few"
    anova.notes.append(
        f"There are {few} residual degrees of freedom, so the effects are judged by Lenth's "
        f"method, which takes most of them for noise. An effect beyond "
        f"±{anova.lenth.simultaneous_margin:.3g} is significant."
    )


def _direction_notes(model: LinearModel) -> list[str]:
    """Return sentences on which of two names counts as high, where they have no natural order."""
    return [
        f"The effect of {factor.name} is the mean at {factor.levels[1]} "
        f"less that at {factor.levels[0]}."
        for factor in model.factors
        if len(factor.levels) == 2
        and any(isinstance(level, str) for level in factor.levels)
        and scale_of(list(factor.levels)) is None
    ]


def _missing_notes(missing: pd.DataFrame, factors: list[str], response: str) -> list[str]:
    """Return a sentence on the rows that have no response, with their settings."""
    if missing.empty:
        return []
    cells = [describe_setting(row) for row in missing[factors].drop_duplicates().to_dict("records")]
    more = f"; and {len(cells) - MAX_CELLS_NAMED} more" if len(cells) > MAX_CELLS_NAMED else ""
    return [
        f"{len(missing)} rows have no {response} and are left "
        f"out, at: {'; '.join(cells[:MAX_CELLS_NAMED])}{more}."
    ]


def _check_arguments(response: str, factors: list[str], method: Method) -> None:
    columns = [response, *factors, *filter(None, {method.block, method.instance})]
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise InputError(
            f"the column {repeated[0]!r} is named twice among response, factors and block"
        )
    if method.order < 1:
        raise InputError(f"order={method.order}: it must be at least 1")
    if not 0 < method.alpha < 1:
        raise InputError(f"alpha={method.alpha}: it must lie between 0 and 1")
