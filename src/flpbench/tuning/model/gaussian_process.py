"""A Gaussian process over settings, instances and seeds.

The response of setting x on instance i with seed s is a sum of independent parts:

    y = level_i + Σ_j e_j(x_j) + f(x) + g_i(x) + luck_is + noise.

Each e_j is the effect of one parameter, in the basis of `features.Encoding`. The functions f and
g_i have a Matérn 5/2 covariance with a length for each parameter: f holds the interactions, and g_i
is how instance i differs from the others. The luck is shared by all settings on one pair, so common
random numbers cancel. The noise grows with a setting's distance from the best, which spends the
model's accuracy where the decision is made.

scikit-learn's process keeps an n × n derivative for each variance and length. Here the gradient of
the likelihood is a few matrix products (Rasmussen & Williams 2006, equation 5.9).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

from flpbench.tuning.model.features import Encoding
from flpbench.tuning.space.dimensions import Floats

# The responses come centred for each instance, so these variances only allow for errors in that.
COMMON_LEVEL, OWN_LEVEL = 1.0, 0.3
JITTER = 1e-6
# The fit starts from the last one, so a few steps are enough.
MAX_EVALUATIONS = 20
# A step is taken for a wall if its height is this many standard errors. Among hundreds of steps,
# noise passes any lower bar.
WALL_EVIDENCE = 3.3
# These are the degrees of freedom of the Student prior on a wall's height.
STEP_FREEDOM = 0.3


class Variances(NamedTuple):
    """The variances of f, of each g_i, of a pair's luck, of the noise, and of its growth."""

    common: float
    own: float
    luck: float
    noise: float
    growth: float


# The means and the standard deviations of the normal priors on the logarithms.
_PRIOR_MEANS, _PRIOR_SPREADS = Variances(-1.5, -4, -5, -2.5, -4), Variances(1.5, 2, 2, 2, 1)
_SMOOTH_EFFECT, _STAIRCASE, _EFFECT_SPREAD = -4.0, -6.0, 2.0
_LENGTH, _LENGTH_SPREAD = 0.35, 1.0
_MAX_SPREADS = 4


@dataclass(frozen=True)
class Observations:
    """Mean responses of groups of runs. All runs of a group have one setting.

    `noisiness` is the variance of a group's noise, relative to that of one run of the best setting.
    `instance_shares` has each instance's share of each group's runs, and `pair_overlaps` the chance
    that a run of one group and a run of another have the same pair. `excess` is how far the last
    model put a group's setting above the best.
    """

    points: Floats
    responses: Floats
    noisiness: Floats
    instance_shares: Floats
    pair_overlaps: Floats
    excess: Floats


class GaussianProcess:
    """The posterior for given hyperparameters, which `fit` improves."""

    def __init__(
        self, encoding: Encoding, observed: Observations, earlier: "GaussianProcess | None"
    ) -> None:
        """Condition on the observations, with the `earlier` or the priors' hyperparameters."""
        self._encoding, self._observed = encoding, observed
        self._features = encoding(observed.points)
        self._instance_overlaps = observed.instance_shares @ observed.instance_shares.T
        # Distances grow with the root of the number of parameters, and so should the lengths.
        lengths = np.full(encoding.num_axes, np.log(_LENGTH * np.sqrt(encoding.num_axes)))
        effects = np.where(encoding.is_staircase, _STAIRCASE, _SMOOTH_EFFECT)
        self._prior_means = np.r_[lengths, effects, _PRIOR_MEANS]
        self._prior_spreads = np.r_[
            np.full(len(lengths), _LENGTH_SPREAD),
            np.full(len(effects), _EFFECT_SPREAD),
            _PRIOR_SPREADS,
        ]
        self._steepness: Floats = earlier._steepness if earlier else np.ones(len(encoding.groups))
        self._condition(earlier.hyperparameters if earlier else self._prior_means)

    def find_walls(self) -> None:
        """Raise the variance of the steps that the data clearly show to be high.

        With one variance for a whole staircase, a single wall would make the model expect walls
        everywhere. A step that has been singled out follows MacKay's update from then on.
        """
        effects, variances = self._features.effects, self._effect_variances
        whitened = solve_triangular(self._factor, effects, lower=True, check_finite=False)
        precisions, pulls = (whitened**2).sum(0), self._weights @ effects
        is_wall = (pulls**2 > WALL_EVIDENCE**2 * precisions) | (self._steepness > 1)
        is_wall &= self._encoding.is_staircase[self._encoding.groups]
        updated = (variances * self._steepness * pulls**2 + STEP_FREEDOM) / (
            variances * precisions + STEP_FREEDOM
        )
        self._steepness = np.where(is_wall, np.maximum(updated, 1), 1)
        self._condition(self.hyperparameters)

    def fit(self) -> None:
        """Move the hyperparameters towards the mode of their posterior."""
        reach = _MAX_SPREADS * self._prior_spreads
        found = minimize(
            self.misfit,
            self.hyperparameters,
            jac=True,
            method="L-BFGS-B",
            bounds=np.c_[self._prior_means - reach, self._prior_means + reach],
            options={"maxfun": MAX_EVALUATIONS},
        )
        self._condition(found.x)

    def means(self, points: Floats) -> Floats:
        """Return the expected response of each point (rows) on each instance (columns)."""
        features, weights = self._encoding(points), self._weights
        by_instance = weights[:, None] * self._observed.instance_shares
        near = _matern(features.coordinates / self._lengths, self._scaled)[0]
        smooth = near @ (
            self.variances.common * weights[:, None] + self.variances.own * by_instance
        )
        effects = features.effects @ (self._effect_variances * (weights @ self._features.effects))
        levels = COMMON_LEVEL * weights.sum() + OWN_LEVEL * by_instance.sum(0)
        return np.asarray(smooth + effects[:, None] + levels)

    def covariance(self, points: Floats, shares: Floats) -> Floats:
        """Return the posterior covariance of the points' responses, averaged with these shares."""
        features, variances = self._encoding(points), self.variances
        scaled = features.coordinates / self._lengths
        weighted = features.effects * self._effect_variances

        def prior(others: Floats, effects: Floats, overlap: Floats) -> Floats:
            smooth = _matern(scaled, others)[0] * (variances.common + variances.own * overlap)
            return np.asarray(smooth + weighted @ effects.T + COMMON_LEVEL + OWN_LEVEL * overlap)

        cross = prior(self._scaled, self._features.effects, self._observed.instance_shares @ shares)
        explained = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        return np.asarray(
            prior(scaled, features.effects, shares @ shares) - explained.T @ explained
        )

    def residuals(self) -> Floats:
        """Return the part of each observation that the posterior puts down to noise."""
        return np.asarray(self._noise * self._weights)

    def left_out_errors(self) -> Floats:
        """Return the error with which each observation is predicted from all the others."""
        return np.asarray(self._weights / np.diag(self._inverse()))

    def misfit(self, hyperparameters: Floats) -> tuple[float, Floats]:
        """Return the hyperparameters' negative log posterior and its gradient."""
        self._condition(hyperparameters)
        observed, effects, scaled = self._observed, self._features.effects, self._scaled
        # The derivative by any hyperparameter is the sum of this times the covariance's derivative.
        slack = (self._inverse() - np.outer(self._weights, self._weights)) / 2
        pull = slack * self._slopes * self._amplitudes
        by_coordinate = 2 * (pull.sum(1) @ scaled**2 - ((pull @ scaled) * scaled).sum(0))
        by_effect = ((slack @ effects) * effects).sum(0) * self._effect_variances
        smooth, diagonal = slack * self._correlations, np.diag(slack)
        by_variance = Variances(
            common=smooth.sum(),
            own=np.vdot(smooth, self._instance_overlaps),
            luck=np.vdot(slack, observed.pair_overlaps),
            noise=float(diagonal @ observed.noisiness),
            growth=float(diagonal @ observed.excess**2),
        )
        gradient = np.r_[
            np.bincount(self._encoding.axes, by_coordinate),
            np.bincount(self._encoding.groups, by_effect),
            np.multiply(by_variance, self.variances),
        ]
        surprise = (hyperparameters - self._prior_means) / self._prior_spreads
        value = (observed.responses @ self._weights + surprise @ surprise) / 2
        return value + np.log(np.diag(self._factor)).sum(), (
            gradient + surprise / self._prior_spreads
        )

    def _condition(self, hyperparameters: Floats) -> None:
        """Factorise the observations' covariance. The hyperparameters are logarithms."""
        self.hyperparameters = hyperparameters.copy()
        encoding, observed, effects = self._encoding, self._observed, self._features.effects
        lengths, by_group, others = np.split(
            np.exp(hyperparameters), [encoding.num_axes, -len(Variances._fields)]
        )
        self.variances = variances = Variances(*others)
        self._lengths = lengths[encoding.axes]
        self._effect_variances: Floats = by_group[encoding.groups] * self._steepness
        self._scaled = self._features.coordinates / self._lengths
        self._correlations, self._slopes = _matern(self._scaled, self._scaled)
        self._amplitudes = variances.common + variances.own * self._instance_overlaps
        self._noise = variances.noise * observed.noisiness + variances.growth * observed.excess**2
        covariance = self._correlations * self._amplitudes
        covariance += (effects * self._effect_variances) @ effects.T
        covariance += OWN_LEVEL * self._instance_overlaps + COMMON_LEVEL
        covariance += variances.luck * observed.pair_overlaps
        covariance[np.diag_indices_from(covariance)] += self._noise + JITTER
        self._factor = cholesky(covariance, lower=True, check_finite=False)
        self._weights = cho_solve((self._factor, True), observed.responses, check_finite=False)

    def _inverse(self) -> Floats:
        """Return the inverse of the observations' covariance."""
        lower = dpotri(self._factor, lower=True)[0]
        inverse: Floats = lower.T + lower
        inverse[np.diag_indices_from(inverse)] /= 2
        return inverse


def _matern(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return the Matérn 5/2 correlations of rows, and −2 × their slopes in the squared distance."""
    # These arrays are large, and working in place halves the time.
    distances = (-10 * first) @ second.T
    distances += 5 * (first**2).sum(1)[:, None]
    distances += 5 * (second**2).sum(1)
    np.sqrt(np.maximum(distances, 0, out=distances), out=distances)
    decay = np.exp(-distances)
    linear = distances * decay
    correlations = np.multiply(distances, linear, out=distances)
    linear += decay
    correlations /= 3
    correlations += linear
    linear *= 5 / 3
    return correlations, linear
