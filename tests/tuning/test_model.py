"""The Gaussian process against independent computations."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process.kernels import Matern

from flpbench.tuning.model import gaussian_process as module
from flpbench.tuning.model.features import Encoding
from flpbench.tuning.model.gaussian_process import GaussianProcess, Observations
from flpbench.tuning.space.reading import read_space

SPACE = {"move": ["a", "b", "c"], "x": {"low": 0.0, "high": 1.0, "when": {"move": ["a", "b"]}}}


@pytest.fixture
def process():
    """A process on 30 random observations of three instances, away from its priors' means."""
    rng, space = np.random.default_rng(0), read_space(SPACE, None, {"move": "a", "x": 0.5})
    pairs = np.eye(6)[rng.integers(6, size=30)]
    observed = Observations(
        points=space.snapped(rng.random((30, 2))),
        responses=rng.normal(size=30),
        noisiness=0.5 + rng.random(30),
        instance_shares=pairs[:, :3] + pairs[:, 3:],
        pair_overlaps=pairs @ pairs.T,
        excess=rng.random(30),
    )
    found = GaussianProcess(Encoding(space), observed, None)
    found.find_walls()
    found.misfit(found.hyperparameters + rng.normal(size=len(found.hyperparameters)))
    return found


def test_the_gradient_is_that_of_finite_differences(process):
    at = process.hyperparameters
    numeric = approx_fprime(at, lambda each: process.misfit(each)[0], 1e-6)
    assert process.misfit(at)[1] == pytest.approx(numeric, abs=1e-3)


def test_the_posterior_is_that_of_the_stated_model(process):
    """The joint covariance is built term by term, with scikit-learn's Matérn kernel."""
    observed, variances, shares = process._observed, process.variances, np.array([0.6, 0.3, 0.1])
    new = np.array([[0.5 / 3, 0.2], [2.5 / 3, 0.9]])
    features = process._encoding(np.vstack([observed.points, new]))
    weights = np.vstack([observed.instance_shares, shares, shares])
    overlaps, near = weights @ weights.T, Matern(process._lengths, nu=2.5)(features.coordinates)
    joint = near * (variances.common + variances.own * overlaps)
    joint += features.effects @ np.diag(process._effect_variances) @ features.effects.T
    joint += module.COMMON_LEVEL + module.OWN_LEVEL * overlaps
    noise = variances.noise * observed.noisiness + variances.growth * observed.excess**2
    seen = joint[:30, :30] + variances.luck * observed.pair_overlaps + np.diag(noise)
    gain = joint[30:, :30] @ np.linalg.inv(seen)
    assert process.means(new) @ shares == pytest.approx(gain @ observed.responses, abs=1e-4)
    expected = joint[30:, 30:] - gain @ joint[:30, 30:]
    assert process.covariance(new, shares) == pytest.approx(expected, abs=1e-4)
    predicted = seen[0, 1:] @ np.linalg.solve(seen[1:, 1:], observed.responses[1:])
    assert process.left_out_errors()[0] == pytest.approx(
        observed.responses[0] - predicted, abs=1e-4
    )
