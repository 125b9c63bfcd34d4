"""Where a solver fails: a logistic model, quadratic in the factors, of all runs so far.

A failed run has no response, and a cliff of made-up values would bend a quadratic far from where
the failures are. So a sequential design models the response of the runs that succeeded, and keeps
to the settings at which this model expects success.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flpbench.core.arrays import Bools, Floats
from flpbench.designs.factors import Factor, Numeric
from flpbench.designs.linear_model import groups_of, model_matrix

# Above this p-value, failures are taken to strike all settings alike.
DEPENDENCE_P = 0.01
# This penalty keeps the coefficients finite where a sharp edge separates failures from successes.
RIDGE = 0.01
# A setting is safe if its chance of failing exceeds the least one by no more than this.
TOLERATED = 0.05
NUM_STEPS = 20


@dataclass(frozen=True)
class FailureRisk:
    """The model's coefficients, and the chance of failure up to which a setting is safe."""

    factors: Sequence[Factor]
    estimates: Floats
    limit: float

    @classmethod
    def fit(
        cls, settings: pd.DataFrame, has_failed: Bools, factors: Sequence[Factor]
    ) -> "FailureRisk | None":
        """Return the model of these runs, or None unless their failures depend on the setting."""
        from scipy.optimize import minimize
        from scipy.special import chdtrc, entr, expit, log_expit

        if not has_failed.any():
            return None
        matrix = model_matrix(settings, groups_of(factors, "quadratic"))
        signed = matrix * np.where(has_failed, 1.0, -1.0)[:, None]

        def loss_and_gradient(estimates: Floats) -> tuple[float, Floats]:
            odds = signed @ estimates
            loss = RIDGE * estimates @ estimates / 2 - log_expit(odds).sum()
            return loss, RIDGE * estimates - signed.T @ expit(-odds)

        found = minimize(loss_and_gradient, np.zeros(matrix.shape[1]), jac=True)
        rate = has_failed.mean()
        deviance = 2 * (len(matrix) * (entr(rate) + entr(1 - rate)) - found.fun)
        if not chdtrc(np.linalg.matrix_rank(matrix) - 1, max(deviance, 0.0)) < DEPENDENCE_P:
            return None
        return cls(factors, found.x, float(expit(matrix @ found.x).min()) + TOLERATED)

    def is_safe(self, settings: Sequence[dict[str, Any]], limit: float = 0.0) -> Bools:
        """Return which settings are safe, or have a chance of failing below `limit`."""
        from scipy.special import expit

        matrix = model_matrix(pd.DataFrame(settings), groups_of(self.factors, "quadratic"))
        return np.asarray(expit(matrix @ self.estimates) <= max(self.limit, limit))

    def last_safe(
        self, start: dict[str, Any], goal: dict[str, Any], limit: float = 0.0
    ) -> dict[str, Any]:
        """Return the safe setting nearest to `goal` on the way from `start`, or else `start`."""
        steps = [dict(goal) for _ in range(NUM_STEPS + 1)]
        for factor in self.factors:
            if isinstance(factor, Numeric) and start[factor.name] != goal[factor.name]:
                far, near = factor.code([goal[factor.name], start[factor.name]])[:, 0]
                for step, at in zip(steps[1:], np.linspace(far, near, len(steps))[1:], strict=True):
                    step[factor.name] = factor.value(float(at))
        is_safe = self.is_safe(steps, limit)
        return steps[int(is_safe.argmax())] if is_safe.any() else start
