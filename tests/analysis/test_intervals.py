import numpy as np
import pytest

from flpbench.analysis.intervals import mean_interval


@pytest.mark.parametrize("count", [3, 8, pytest.param(30, marks=pytest.mark.slow)])
def test_an_interval_holds_the_true_mean_about_95_times_in_100(count):
    """Of 400 samples of normal gaps with the mean 5, from 92 to 98% have an interval around 5."""
    samples = np.random.default_rng(count).normal(5, 2, (400, count))
    low, high = np.transpose([mean_interval(each) for each in samples])
    assert 0.92 <= np.mean((low <= 5) & (high >= 5)) <= 0.98


@pytest.mark.parametrize("values", [[1.0], [1.0, np.inf]])
def test_one_value_or_a_failure_gives_no_interval(values):
    """Neither can say anything of the mean's precision."""
    assert np.isnan(mean_interval(np.array(values))).all()
