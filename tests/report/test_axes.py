import numpy as np
import pytest
from matplotlib.figure import Figure

from flpbench.reporting.plots.style import gap_scale, plain_log_ticks

SPANS = [(2.1, 2.9), (0.4, 3.9), (1.1, 9.0), (2, 70), (11, 900), (0, 0.35), (0, 800), (-3, 0.5)]


def visible_ticks(axes):
    low, high = axes.get_ylim()
    return [each for each in axes.get_yticks() if low <= each <= high]


@pytest.mark.parametrize("span", SPANS)
def test_a_gap_axis_has_at_least_three_ticks(span):
    """However narrow or wide the gaps' range is, a reader can tell its scale."""
    axes = Figure().subplots()
    axes.plot(span)
    gap_scale(axes, "y", np.array(span, dtype=float))
    assert 3 <= len(visible_ticks(axes)) <= 12


@pytest.mark.parametrize("span", [each for each in SPANS if each[0] > 0])
def test_a_time_axis_has_at_least_two_ticks(span):
    """A logarithmic axis of less than two decades gets ticks between the powers of ten."""
    axes = Figure().subplots()
    axes.semilogy(span)
    plain_log_ticks(axes.yaxis)
    assert len(visible_ticks(axes)) >= 2
