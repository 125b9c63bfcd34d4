"""Checks the assumptions of an ANOVA on its residuals."""

import warnings
from typing import Any

import numpy as np

from flpbench.core.arrays import Floats

MIN_RESIDUAL_DF = 3
# The Shapiro-Wilk p-value is not accurate on larger samples.
MAX_SHAPIRO = 5000


def check_residuals(fit: Any, leverage: Floats, alpha: float) -> tuple[dict[str, float], list[str]]:
    """Return the p-value of each check, and a remark for each that fails."""
    from scipy import stats
    from statsmodels.stats.diagnostic import het_breuschpagan

    df = int(fit.df_resid)
    if df < MIN_RESIDUAL_DF:
        return {}, ["There are too few residual degrees of freedom to check the residuals."]
    free = leverage < 1 - 1e-9
    scaled = fit.resid[free] / np.sqrt(fit.mse_resid * (1 - leverage[free]))
    largest = float(np.abs(scaled).max())
    deleted = largest * np.sqrt((df - 1) / max(df - largest**2, 1e-12))
    trend = np.column_stack([np.ones(len(scaled)), fit.fittedvalues[free]])
    with warnings.catch_warnings(action="ignore"):
        checks = {
            "normality_p": stats.shapiro(scaled[:: -(-len(scaled) // MAX_SHAPIRO)]).pvalue,
            "equal_variance_p": het_breuschpagan(scaled, trend)[1],
            "outlier_p": min(2 * len(scaled) * stats.t.sf(deleted, df - 1), 1.0),
        }
    remarks = {
        "normality_p": (
            "The residuals are not normal (Shapiro-Wilk, p = {:.2g}); read the p-values with care."
        ),
        "equal_variance_p": (
            "The spread changes with the fitted value (Breusch-Pagan, p = {:.2g}); "
            "try the transform log."
        ),
        "outlier_p": "One row is an outlier (Bonferroni test of the largest residual, p = {:.2g}).",
    }
    found = {name: float(p) for name, p in checks.items() if np.isfinite(p)}
    return found, [remarks[name].format(p) for name, p in found.items() if p < alpha]
