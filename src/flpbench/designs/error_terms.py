"""The error against which a term is tested.

On one instance, that is the residual of the fit. On several, a claim is about instances in general,
so a term is tested against how much it varies between them. That is estimated by the jackknife:
with b₍ᵢ₎ the coefficients without instance i of n,

    C = (n − 1)/n · Σᵢ (b₍ᵢ₎ − b̄)(b₍ᵢ₎ − b̄)ᵀ.

Where every instance has every setting, this gives exactly the F test of a term against its
interaction with the instance. It also holds where instances have different settings. The degrees of
freedom of a term with several columns are reduced as by Greenhouse & Geisser (1959).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats

# A sum of squares below this share of the total is rounding error.
NEGLIGIBLE = 1e-20


class FTest(NamedTuple):
    """An F test. Where the error is 0, `f` is None, and `p` is 0 for an effect and 1 for none."""

    f: float | None
    p: float
    df: float
    error_df: float


@dataclass(frozen=True)
class Error:
    """The covariance of a fit's coefficients, with the degrees of freedom behind it."""

    covariance: Floats
    df: int
    # (XᵀX)⁻¹, by which a covariance becomes a mean square.
    unscaled: Floats
    is_between_instances: bool
    # A sum of squares up to this is 0.
    zero: float

    def test(self, columns: list[int], sum_sq: float) -> FTest:
        """Return the F test of the sum of squares that these coefficients explain."""
        own, df = np.ix_(columns, columns), len(columns)
        mean_squares = np.linalg.solve(self.unscaled[own], self.covariance[own])
        total = float(np.trace(mean_squares))
        if not self.is_between_instances or total <= self.zero:
            return f_test(sum_sq, df, total / df * self.df, self.df, self.zero)
        effective = total**2 / float(np.sum(mean_squares * mean_squares.T))
        return f_test(sum_sq, effective, total * self.df, effective * self.df, self.zero)

    def margins(self, contrasts: Floats, alpha: float) -> Floats:
        """Return the half-width of each contrast's confidence interval."""
        from scipy.special import stdtrit

        variances = np.einsum("ij,ij->i", contrasts @ self.covariance, contrasts)
        return np.asarray(stdtrit(self.df, 1 - alpha / 2) * np.sqrt(np.maximum(variances, 0)))


def f_test(sum_sq: float, df: float, error_sum_sq: float, error_df: float, zero: float) -> FTest:
    """Return the test of one sum of squares against another. Those up to `zero` count as 0."""
    from scipy.special import fdtrc

    if error_sum_sq <= zero:
        return FTest(None, float(sum_sq <= zero), df, error_df)
    f = (sum_sq / df) / (error_sum_sq / error_df)
    return FTest(f, float(fdtrc(df, error_df, f)), df, error_df)


def jackknife(matrix: Floats, values: Floats, blocks: pd.Series, instances: pd.Series) -> Floats:
    """Return the covariance of the coefficients of `matrix`, from leaving out each instance.

    Each block lies within one instance, and has a mean of its own.
    """
    both = within(np.column_stack([matrix, values]), blocks)
    x, y = both[:, :-1], both[:, -1]
    gram, moments, estimates = x.T @ x, x.T @ y, []
    for rows in instances.groupby(instances.to_numpy()).indices.values():
        own_gram, own_moments = x[rows].T @ x[rows], x[rows].T @ y[rows]
        estimates.append(np.linalg.lstsq(gram - own_gram, moments - own_moments, rcond=1e-10)[0])
    deviations = np.array(estimates) - np.mean(estimates, axis=0)
    return np.asarray((len(estimates) - 1) / len(estimates) * deviations.T @ deviations)


def within(matrix: Floats, groups: pd.Series) -> Floats:
    """Return the columns less their means within each group of rows."""
    numbers = pd.factorize(groups)[0]
    sums = np.zeros((numbers.max() + 1, matrix.shape[1]))
    np.add.at(sums, numbers, matrix)
    return np.asarray(matrix - (sums / np.bincount(numbers)[:, None])[numbers])


def pure_error(values: Floats, settings: pd.Series, blocks: pd.Series | None) -> tuple[float, int]:
    """Return the sum of squares, with its df, that no model of settings and blocks can explain."""
    dummies = np.empty((len(values), 0)) if blocks is None else pd.get_dummies(blocks, dtype=float)
    both = within(np.column_stack([dummies, values]), settings)
    left, rank = both[:, -1], 0
    if both[:, :-1].any():
        estimates, _, found, _ = np.linalg.lstsq(both[:, :-1], left, rcond=1e-10)
        left, rank = left - both[:, :-1] @ estimates, int(found)
    return float(left @ left), len(values) - settings.nunique() - rank


def lack_of_fit_between_instances(
    residuals: Floats, model_rows: Floats, df: int, zero: float
) -> FTest:
    """Test whether a model misses the same way on all instances.

    `residuals` has a row for each instance and a column for each setting, and `model_rows` the
    model's row for each setting. What the model can express is first removed from each instance.
    """
    misfit = residuals.T - model_rows @ np.linalg.lstsq(model_rows, residuals.T, rcond=1e-10)[0]
    mean, count = misfit.mean(axis=1), len(residuals)
    spread = (misfit - mean[:, None]).T @ (misfit - mean[:, None])
    total = float(np.trace(spread))
    effective = total**2 / float(np.sum(spread**2)) if total > zero else df
    return f_test(count * float(mean @ mean), effective, total, effective * (count - 1), zero)


def holm(p_values: list[float]) -> list[float]:
    """Return p-values that allow for how many there are (Holm 1979)."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.array(p_values)[order] * np.arange(len(p_values), 0, -1)
    return [min(float(each), 1.0) for each in np.maximum.accumulate(scaled)[np.argsort(order)]]
