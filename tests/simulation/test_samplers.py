import numpy as np
import pytest
from scipy import stats

from flpbench.problems.lrp.kernels.recourse import draw_demands
from flpbench.simulation.distributions import SimulatedUncertainty
from flpbench.simulation.statistics import SampledCosts, risk_profile

FAMILIES = ["lognormal", "gamma", "truncated_normal"]


def draw(family, variance, count, variables=1, key=7, first=0, **settings):
    """Return `count` replications of the factors of some variables, one row for each variable."""
    sampler = SimulatedUncertainty(level=1, distribution=family, **settings).family().sampler(key)
    means = np.ones(variables)
    means.flags.writeable = False
    return draw_demands(sampler, means, float(variance), False, first, count)


def scipy_distribution(family, variance):
    """Return SciPy's distribution of a factor of this family and variance."""
    if family == "lognormal":
        return stats.lognorm(np.sqrt(np.log1p(variance)), scale=(1 + variance) ** -0.5)
    if family == "gamma":
        return stats.gamma(1 / variance, scale=variance)
    return stats.truncnorm(-(variance**-0.5), np.inf, 1, variance**0.5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("variance", [1e-4, 0.1, 2.0])
def test_draws_follow_scipys_distribution(family, variance):
    """The draws pass a Kolmogorov-Smirnov test, and have the right mean and variance."""
    sample, expected = draw(family, variance, 400_000)[0], scipy_distribution(family, variance)
    assert stats.kstest(sample, expected.cdf).pvalue > 1e-3
    assert sample.mean() == pytest.approx(
        expected.mean(), abs=4 * expected.std() / len(sample) ** 0.5
    )
    assert sample.var() == pytest.approx(expected.var(), rel=0.06)


@pytest.mark.parametrize("family", FAMILIES)
def test_both_tails_down_to_one_in_a_hundred_thousand(family):
    """Extreme draws are as frequent as they should be, despite the arithmetic in float32."""
    sample, expected = draw(family, 0.1, 1_000_000, variables=20), scipy_distribution(family, 0.1)
    for chance in (1e-3, 1e-4, 1e-5):
        for count in ((sample > expected.isf(chance)).sum(), (sample < expected.ppf(chance)).sum()):
            assert stats.binomtest(int(count), sample.size, chance).pvalue > 1e-3


@pytest.mark.parametrize("family", FAMILIES)
def test_streams_are_uncorrelated(family):
    """Variables, keys and replications are uncorrelated, even within a Box-Muller pair."""
    count = 200_000
    rows = draw(family, 0.5, count + 512, variables=6)
    shifted = [rows[0, lag : lag + count] for lag in (1, 256, 512)]
    series = np.vstack([rows[:, :count], draw(family, 0.5, count, 3, key=8), *shifted])
    for each in (series, np.abs(series - 1)):
        assert np.abs(np.corrcoef(each) - np.eye(len(each))).max() < 4.5 / count**0.5


@pytest.mark.parametrize("family", FAMILIES)
def test_a_replication_depends_on_its_index_alone(family):
    """Drawing in uneven batches gives the same numbers as drawing at once."""
    at_once = draw(family, 0.7, 2000, 3)
    pieces = [
        draw(family, 0.7, end - first, 3, first=first)
        for first, end in ((0, 1), (1, 700), (700, 2000))
    ]
    assert np.array_equal(np.hstack(pieces), at_once)


def test_empirical_draws_are_the_observations():
    """At level 1, the empirical family draws each observation with equal probability."""
    values, counts = np.unique(
        draw("empirical", 1, 90_000, observations=[0.5, 1.0, 1.0, 2.0]), return_counts=True
    )
    assert values.tolist() == [0.5, 1, 2]
    assert stats.chisquare(counts, [22_500, 45_000, 22_500]).pvalue > 1e-3


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("variance", "limit"), [(0.01, 1.1), (0.5, 0.4), (3.0, 2.0), (0.5, np.inf)]
)
def test_closed_forms_equal_numerical_integrals(family, variance, limit):
    """The formulas for the tail and the partial moments match SciPy's integrals."""
    moments = (
        SimulatedUncertainty(distribution=family)
        .family()
        .moments(np.array([variance]), np.array([limit]))
    )
    expected = scipy_distribution(family, variance)
    integrals = [expected.expect(lambda x, power=power: x**power, ub=limit) for power in (1, 2)]
    assert np.concatenate(moments) == pytest.approx([expected.sf(limit), *integrals], rel=1e-6)


def test_the_risk_profile_matches_library_functions():
    """The quantiles, interval, deviation, VaR and CVaR equal those from NumPy and SciPy."""
    costs = np.random.default_rng(1).lognormal(size=1000)
    profile = risk_profile(costs.copy())
    assert list(profile["quantiles"].values()) == pytest.approx(
        np.quantile(costs, [float(q) for q in profile["quantiles"]])
    )
    assert profile["interval_95"] == pytest.approx(
        list(stats.ttest_1samp(costs, 0).confidence_interval())
    )
    assert profile["std"] == pytest.approx(costs.std(ddof=1))
    assert profile["var_95"] == np.quantile(costs, 0.95, method="inverted_cdf")
    assert profile["cvar_95"] == pytest.approx(np.sort(costs)[-50:].mean())


def test_tally_ignores_how_batches_were_cut():
    """One batch and seven give the same summary, with the same frequency of an event."""
    costs, summaries = np.random.default_rng(1).random(999), []
    for num_batches in (1, 7):
        tally = SampledCosts(len(costs))
        for batch in np.array_split(costs, num_batches):
            tally.add((batch, {"large": int((batch > 0.5).sum())}))
        summaries.append(tally.summary())
    assert summaries[0] == summaries[1]
    assert summaries[0]["large"] == (costs > 0.5).mean()
