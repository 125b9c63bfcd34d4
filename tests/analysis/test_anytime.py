"""Hits, times and primal integrals, on traces that can be checked by hand."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from flpbench.analysis.anytime import at_moment, primal_integrals, with_anytime_measures
from flpbench.analysis.scores import case_scores
from flpbench.campaign.config.paper import Moment
from flpbench.results.incumbents import incumbents
from flpbench.results.schemas import TRACES

TRACE = ([1.0, 3.0, 7.0], [200.0, 125.0, 100.0])
NOTHING = ([], [])


def planted(*runs, level=0.0):
    """Return rows of 10 s with the optimum 100, and their incumbents, from (cost, trace) pairs."""
    rows = pd.DataFrame({"objective": [cost for cost, _ in runs]}).astype(float)
    rows = rows.assign(
        status=np.where(rows.objective.isna(), "timeout", "feasible"),
        variant="mine",
        instance_digest="a",
        settings="{}",
        level=level,
        seconds=10.0,
        cpu_seconds=10.0,
        time_limit=10.0,
        error=None,
        reference=100.0,
        best_known=100.0,
        reference_kind="optimum",
        bound=np.nan,
        certified_gap_pct=np.nan,
    )
    traces = [{"trace_seconds": times, "trace_objective": costs} for _, (times, costs) in runs]
    return rows, incumbents(rows, pa.Table.from_pylist(traces, TRACES))


@pytest.mark.parametrize(("target", "seconds"), [(400, 1), (25, 3), (24.9, 7), (0, 7)])
def test_time_to_target(target, seconds):
    """The time is that of the first incumbent at or below the target."""
    assert with_anytime_measures(*planted((100, TRACE)), target).seconds_spent.item() == seconds


def test_runs_that_miss_the_target_count_in_the_expected_time():
    """One run needs 7 s, one fails and one ends 25% off, so a success costs 7 + 10 + 10 s."""
    runs = planted((100, TRACE), (None, NOTHING), (125, ([3.0], [125.0])))
    measured = with_anytime_measures(*runs, 1.0)
    assert case_scores(measured, "seconds_to_target").mine.item() == 27
    assert case_scores(measured, "hits").mine.item() == pytest.approx(100 / 3)
    assert measured.seconds_to_best.tolist() == pytest.approx([7, np.nan, 3], nan_ok=True)


def test_the_row_and_not_the_solvers_word_decides_a_hit():
    """A solver that claims the optimum but hands in 125 has no hit, and found 125 at its end."""
    measured = with_anytime_measures(*planted((125, ([1.0], [100.0]))), 1.0).iloc[0]
    assert (measured.is_hit, measured.has_reached, measured.seconds_to_best) == (0, 0, 10)


@pytest.mark.parametrize(("horizon", "area"), [(0.5, 0.5), (5, 1 + 1 + 0.4), (99, 1 + 1 + 0.8)])
def test_primal_integral(horizon, area):
    """The area is 1 a second before the first incumbent, then the gap, up to the horizon."""
    _, found = planted((100, TRACE))
    assert primal_integrals(
        found, pd.Series([100.0]), pd.Series([horizon], dtype=float)
    ).item() == pytest.approx(area)


def test_a_run_with_no_solution_has_the_whole_horizon():
    """Without an incumbent the primal gap stays at 1."""
    assert with_anytime_measures(*planted((None, NOTHING)), 1.0).primal_integral.item() == 10


def test_a_solver_that_ignores_the_uncertainty_has_no_integral():
    """Above level 0, a run without incumbents at that level is unknown, and not slow."""
    measured = with_anytime_measures(*planted((100, NOTHING), level=5.0), 1.0).iloc[0]
    assert (measured.has_curve, measured.is_hit) == (False, 1)
    assert np.isnan([measured.primal_integral, measured.seconds_to_best]).all()


@pytest.mark.parametrize(
    ("moment", "status", "gap"),
    [
        ("0.5", "timeout", np.nan),
        ("3", "feasible", 25),
        ("50%", "feasible", 25),
        ("100%", "feasible", 0),
    ],
)
def test_a_run_at_a_moment(moment, status, gap):
    """A run has the incumbent of that time, and has failed if it had none."""
    (run,) = at_moment(*planted((100, TRACE)), Moment.of(moment))[0].itertuples()
    assert (run.status, run.gap_pct) == (status, pytest.approx(gap, nan_ok=True))
