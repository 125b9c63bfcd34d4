"""Analysis of variance of a factorial experiment."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats
from flpbench.core.errors import InputError
from flpbench.designs.levels import scale_of
from flpbench.designs.linear_model import FactorialModel, Term
from flpbench.designs.residuals import check_residuals


@dataclass(frozen=True)
class TermTest:
    """`effect` is high minus low, for terms of two-level factors. None means not estimable."""

    term: str
    sum_sq: float
    df: int
    f: float | None = None
    p: float | None = None
    effect: float | None = None
    effect_low: float | None = None
    effect_high: float | None = None


@dataclass(frozen=True)
class Anova:
    """A fitted factorial model, with a test of each term and checks of the residuals."""

    response: str
    alpha: float
    terms: list[TermTest]
    residual_sum_sq: float
    residual_df: int
    r2: float | None
    r2_adj: float | None
    r2_pred: float | None
    checks: dict[str, float]
    notes: list[str]
    model: FactorialModel
    # The statsmodels result, of the response less `offset`.
    fit: Any
    offset: float
    # Whether there is an error estimate to test against.
    testable: bool

    def predict(self, settings: pd.DataFrame) -> tuple[Floats, Floats]:
        """Least-squares means, and the half-widths of their intervals."""
        rows = self.model.rows_for(settings)
        return rows @ self.fit.params + self.offset, self.margin(rows)

    def margin(self, contrasts: Floats) -> Floats:
        """The half-widths of the confidence intervals of these linear contrasts."""
        from scipy.special import stdtrit

        if not self.testable:
            return np.zeros(len(contrasts))
        variances = np.einsum("ij,ij->i", contrasts @ self.fit.cov_params(), contrasts)
        return np.asarray(stdtrit(self.residual_df, 1 - self.alpha / 2) * np.sqrt(variances))

    def as_dict(self) -> dict[str, Any]:
        """As `anova --json` prints it."""
        plain = ("response", "alpha", "r2", "r2_adj", "r2_pred", "checks", "notes")
        return {
            **{name: getattr(self, name) for name in plain},
            "terms": [vars(term) for term in self.terms],
            "residual": {"sum_sq": self.residual_sum_sq, "df": self.residual_df},
        }


def anova(
    data: pd.DataFrame,
    response: str,
    factors: list[str],
    block: str | None = None,
    order: int = 3,
    alpha: float = 0.05,
    sums: int = 3,
) -> Anova:
    """Fit the main effects, the interactions up to `order`, and the blocks.

    Sums of squares are of type III, or of type II; both are free of the order of the terms, and
    they agree on balanced data. Rows without a response are left out, and named.
    """
    from statsmodels.regression.linear_model import OLS

    _check_arguments([response, *factors, *filter(None, [block])], order, alpha)
    present = data[response].notna()
    notes = _missing_notes(data[~present], factors, response)
    data = data[present]
    if len(data) < 2:
        raise InputError(f"{response!r} has fewer than two values")
    model = FactorialModel.of(data, factors, block, order)
    notes += model.notes + _direction_notes(model)
    if data.groupby([each.name for each in model.factors]).size().nunique() > 1 and not any(
        t.name == "curvature" for t in model.terms
    ):
        notes.append(f"The data are unbalanced; sums of squares are of type {'I' * sums}.")

    offset = float(data[response].mean())
    values = data[response].to_numpy(dtype=float) - offset
    constant = np.ptp(values) <= 1e-13 * abs(offset)
    fit = OLS(np.zeros_like(values) if constant else values, model.matrix).fit()
    residual_df, total = len(data) - model.matrix.shape[1], float(fit.centered_tss)
    testable = bool(not constant and residual_df > 0 and fit.ssr > 1e-20 * total)
    if constant:
        notes.append(f"{response} is constant at {offset:g}, so there is nothing to explain.")
    elif residual_df == 0:
        notes.append(
            "There are no residual degrees of freedom, so no tests: lower the order, or replicate."
        )
    elif not testable:
        notes.append("The model fits exactly, so there is no error to test against.")

    r2 = None if constant else 1 - float(fit.ssr) / total
    r2_adj = (
        None if r2 is None or residual_df == 0 else 1 - (1 - r2) * (len(data) - 1) / residual_df
    )
    leverage = np.einsum("ij,ij->i", model.matrix @ fit.normalized_cov_params, model.matrix)
    r2_pred = (
        None
        if constant or leverage.max() > 1 - 1e-9
        else 1 - float(np.square(fit.resid / (1 - leverage)).sum()) / total
    )
    if r2_pred is None and testable:
        notes.append("There is no predicted R²: some row alone determines a term.")
    checks, remarks = check_residuals(fit, leverage, alpha) if testable else ({}, [])
    tests = [_test(term, model, fit, sums, alpha if testable else None) for term in model.terms]
    residual = 0.0 if residual_df == 0 else float(fit.ssr)
    return Anova(
        response,
        alpha,
        tests,
        residual,
        residual_df,
        r2,
        r2_adj,
        r2_pred,
        checks,
        notes + remarks,
        model,
        fit,
        offset,
        testable,
    )


def _test(term: Term, model: FactorialModel, fit: Any, sums: int, alpha: float | None) -> TermTest:
    """The F test of one term, and its effect if it has two-level factors only."""
    from scipy.special import fdtrc

    containing = [
        other
        for other in model.terms
        if sums == 2 and set() < set(term.factors) < set(other.factors)
    ]
    sum_sq = max(_loss_without([term, *containing], fit) - _loss_without(containing, fit), 0.0)
    found: dict[str, float] = {}
    if alpha is not None:
        f = sum_sq / term.df / float(fit.mse_resid)
        found = {"f": f, "p": float(fdtrc(term.df, fit.df_resid, f))}
    if term.df == 1 and term.factors:
        found["effect"] = 2 * float(fit.params[term.columns.start])
        if alpha is not None:
            found["effect_low"], found["effect_high"] = (
                2 * fit.conf_int(alpha)[term.columns.start]
            ).tolist()
    return TermTest(term.name, sum_sq, term.df, **found)


def _loss_without(terms: list[Term], fit: Any) -> float:
    """How much the residual sum of squares grows if these terms are dropped."""
    columns = [column for term in terms for column in range(term.columns.start, term.columns.stop)]
    if not columns:
        return 0.0
    estimates = fit.params[columns]
    return float(
        estimates @ np.linalg.solve(fit.normalized_cov_params[np.ix_(columns, columns)], estimates)
    )


def _direction_notes(model: FactorialModel) -> list[str]:
    """Which of two names counts as high, where they have no order of their own."""
    return [
        f"The effect of {factor.name} is the mean at {factor.levels[1]} "
        f"less that at {factor.levels[0]}."
        for factor in model.factors
        if len(factor.levels) == 2
        and any(isinstance(level, str) for level in factor.levels)
        and scale_of(list(factor.levels)) is None
    ]


def _missing_notes(missing: pd.DataFrame, factors: list[str], response: str) -> list[str]:
    """A sentence on the rows that have no response, and their cells."""
    if missing.empty:
        return []
    cells = [describe_setting(row) for row in missing[factors].drop_duplicates().to_dict("records")]
    more = f"; and {len(cells) - 5} more" if len(cells) > 5 else ""
    return [
        f"{len(missing)} rows have no {response} and are left "
        f"out, at: {'; '.join(cells[:5])}{more}."
    ]


def describe_setting(setting: dict[str, Any]) -> str:
    return ", ".join(f"{name}={level_text(value)}" for name, value in setting.items())


def level_text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) and math.isfinite(value) else str(value)


def _check_arguments(columns: list[str], order: int, alpha: float) -> None:
    if repeated := [name for name in columns if columns.count(name) > 1]:
        raise InputError(
            f"the column {repeated[0]!r} is named twice among response, factors and block"
        )
    if order < 1:
        raise InputError(f"order={order}: it must be at least 1")
    if not 0 < alpha < 1:
        raise InputError(f"alpha={alpha}: it must lie between 0 and 1")
