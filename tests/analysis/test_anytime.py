import numpy as np
import pytest

from flpbench.analysis.anytime import primal_integral, time_to_target

TRACE = (np.array([1.0, 3.0, 7.0]), np.array([200.0, 125.0, 100.0]))


@pytest.mark.parametrize(("target", "seconds"), [(500, 1), (125, 3), (100, 7), (99, np.inf)])
def test_time_to_target(target, seconds):
    """The time is that of the first incumbent at or below the target."""
    assert time_to_target(TRACE, target) == seconds


@pytest.mark.parametrize(("horizon", "area"), [(0.5, 0.5), (5, 1 + 1 + 0.4), (99, 1 + 1 + 0.8)])
def test_primal_integral(horizon, area):
    """The area is 1 a second before the first incumbent, then the gap, up to the horizon."""
    assert primal_integral(TRACE, 100, horizon) == pytest.approx(area)


def test_a_run_with_no_solution_has_the_whole_horizon():
    """Without an incumbent the primal gap stays at 1."""
    assert primal_integral((np.empty(0), np.empty(0)), 100, 4) == 4
