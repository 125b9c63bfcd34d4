"""One model of all runs so far, which steers a sequential design.

A run's response y in block b, after the transform, is modelled as

    y = b + log(1 + λ q(x)) / λ + noise,

where q is a quadratic that is 0 at the present centre. λ = 0 makes y itself quadratic. After a log
transform, λ = 1 makes the untransformed response quadratic, with a scale for each block; that lets
runs far from the best and near it share one model. λ is the best fitting of 0, ½ and 1.

The coefficients are found by Gauss–Newton steps, with two safeguards. An interaction is shrunk
towards 0 unless both its factors have effects of their own. And a run counts less the further its
response lies above the centre's, since no quadratic holds everywhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np
import pandas as pd

from flpbench.core.arrays import Floats, Ints
from flpbench.designs.error_terms import holm
from flpbench.designs.factors import Factor
from flpbench.designs.linear_model import (
    LinearModel,
    Term,
    columns_of,
    groups_of,
    model_matrix,
    term_name,
)
from flpbench.designs.surface import Surface

POWERS = (0.0, 0.5, 1.0)
NUM_STEPS = 12
# The prior standard deviation of an interaction, as a share of its factors' own effects.
INTERACTION_SHARE = 0.5
# The model may miss a run by about this share of the run's rise above the centre.
MISFIT_SHARE = 0.15
# 1 + λq stays above this, so that its logarithm exists.
LEAST_RATIO = 0.05


@dataclass(frozen=True)
class PooledModel:
    """The fitted quadratic q, with its coefficients' covariance and the noise of one run."""

    model: LinearModel
    estimates: Floats
    covariance: Floats
    noise: float
    power: float
    # The mean square of the residuals, by which λ is chosen.
    loss: float
    # If the model does hold far out, the small weights there make the covariance this much too low.
    inflation: float

    @classmethod
    def fit(
        cls,
        settings: pd.DataFrame,
        values: Floats,
        blocks: pd.Series,
        factors: Sequence[Factor],
        centre: dict[str, object],
        is_log: bool,
    ) -> "PooledModel":
        """Return the model of runs at these settings, with q = 0 at `centre`."""
        groups = groups_of(factors, "quadratic")
        widths = [int(np.prod([each.num_columns for each in group])) for group in groups]
        terms = [
            Term(term_name(group), group, slice(end - width, end))
            for group, width, end in zip(
                groups, widths, list(accumulate(widths, initial=1))[1:], strict=True
            )
        ]
        matrix = model_matrix(pd.concat([settings, pd.DataFrame([centre])]), groups)
        model = LinearModel("quadratic", list(factors), {}, terms, matrix[:-1] - matrix[-1])
        numbers = pd.factorize(blocks)[0]
        fits = [_fit(model, values, numbers, power) for power in (POWERS if is_log else POWERS[:1])]
        return min(fits, key=lambda each: each.loss)

    @property
    def surface(self) -> Surface:
        return Surface.of(self.model, self.estimates, 0.0)

    @property
    def cautious(self) -> "PooledModel":
        """Return the model with the larger covariance, for claims that something has an effect."""
        return replace(self, covariance=self.covariance * self.inflation, inflation=1.0)

    def height(self, rise: float) -> float:
        """Return the q at which the response is higher than at the centre by `rise`."""
        return float(np.expm1(self.power * rise) / self.power) if self.power else rise

    def heights(self, settings: Sequence[dict[str, object]]) -> Floats:
        """Return q at each setting, plus a constant."""
        return self.model.rows_for(pd.DataFrame(settings)) @ self.estimates

    def difference(
        self, first: dict[str, object], second: dict[str, object]
    ) -> tuple[float, float]:
        """Return q at the first setting less q at the second, with its standard error."""
        rows = self.model.rows_for(pd.DataFrame([first, second]))
        contrast = rows[0] - rows[1]
        return float(contrast @ self.estimates), float(
            max(contrast @ self.covariance @ contrast, 0) ** 0.5
        )

    def p_value(self, factor: Factor) -> float:
        """Return the p-value of Wald's test of a factor's own terms, or of all that have it."""
        from scipy.special import chdtrc

        terms = [term for term in self.model.terms if factor.name in _names(term)]
        p_values = []
        for tested in ([term for term in terms if _names(term) == {factor.name}], terms):
            own = self.estimates[columns := columns_of(tested)]
            size = own @ np.linalg.solve(self.covariance[np.ix_(columns, columns)], own)
            p_values.append(float(chdtrc(len(columns), size)))
        return min(holm(p_values))


def _names(term: Term) -> set[str]:
    return {each.name for each in term.factors}


def _fit(model: LinearModel, values: Floats, blocks: Ints, power: float) -> PooledModel:
    """Return the fit for one λ."""
    matrix, count = model.matrix, len(values)
    spread = float(np.std(_centred(values[:, None], blocks, np.ones(count)))) or 1.0
    estimates, weights, noise = np.zeros(matrix.shape[1]), np.ones(count), spread / 2
    for step in range(NUM_STEPS):
        fitted, slopes = _link(matrix @ estimates, power)
        if step:
            weights = 1 / (1 + np.square(MISFIT_SHARE * np.maximum(fitted, 0) / noise))
        both = _centred(
            np.column_stack([matrix * slopes[:, None], values - fitted]), blocks, weights
        )
        jacobian, residuals = both[:, :-1], both[:, -1]
        prior = np.square(noise / _prior_sizes(model, estimates, spread, noise))
        information = jacobian.T @ (jacobian * weights[:, None])
        inverse = np.linalg.inv(information + np.diag(prior))
        change = inverse @ (jacobian.T @ (weights * residuals) - prior * estimates)
        # A step is halved until the logarithm exists at every run.
        while power and (1 + power * matrix @ (estimates + change)).min() < LEAST_RATIO:
            change /= 2
        estimates = estimates + change
        left = _centred((values - _link(matrix @ estimates, power)[0])[:, None], blocks, weights)[
            :, 0
        ]
        df = max(count - blocks.max() - 1 - float(np.sum(inverse * information)), 1.0)
        noise = max(float(np.sqrt(weights @ left**2 / df)), 1e-4 * spread)
    leverages = weights * np.einsum("ij,ij->i", jacobian @ inverse, jacobian)
    leverages += weights / np.bincount(blocks, weights)[blocks]
    inflation = df / max(float(weights @ (1 - leverages)), 1.0)
    loss = float(left @ left) / df
    return PooledModel(model, estimates, noise**2 * inverse, noise, power, loss, inflation)


def _link(heights: Floats, power: float) -> tuple[Floats, Floats]:
    """Return log(1 + λq) / λ, and its derivative."""
    if not power:
        return heights, np.ones(len(heights))
    return np.log1p(power * heights) / power, 1 / (1 + power * heights)


def _prior_sizes(model: LinearModel, estimates: Floats, spread: float, noise: float) -> Floats:
    """Return each coefficient's prior standard deviation. Only an interaction's is narrow."""
    strengths = dict.fromkeys(model.factors, noise / 4)
    for term in model.terms:
        if len(set(term.factors)) == 1:
            strengths[term.factors[0]] += float(np.abs(estimates[term.columns]).max())
    sizes = np.full(len(estimates), 10 * spread)
    for term in model.terms:
        if len(set(term.factors)) == 2:
            first, second = (strengths[each] for each in term.factors)
            sizes[term.columns] = INTERACTION_SHARE * (first * second) ** 0.5
    return sizes


def _centred(matrix: Floats, blocks: Ints, weights: Floats) -> Floats:
    """Return the columns less their weighted means within each block."""
    shares = np.eye(blocks.max() + 1)[blocks] * weights[:, None]
    return np.asarray(matrix - (shares.T @ matrix / shares.sum(axis=0)[:, None])[blocks])
