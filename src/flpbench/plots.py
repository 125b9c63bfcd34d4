"""The report's figures, on axes of your own and in your own style.

Each function draws on `ax`, or on a new figure, and returns the axes. `results` is a results
folder or rows of `flpbench.read_results`; select rows to choose the solvers and instances.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes

from flpbench.analysis.caveats import untraced_notes
from flpbench.analysis.compare import compare
from flpbench.analysis.like_for_like import common_lines, on_cases
from flpbench.analysis.scores import instance_scores
from flpbench.analysis.selection import Selection
from flpbench.analysis.summary import summarise
from flpbench.api.results import Results, as_selection
from flpbench.api.runs import check
from flpbench.campaign.driver.single import SingleRun
from flpbench.core.errors import InputError, InvalidSolution, unknown
from flpbench.io.plain import plain
from flpbench.reporting.plots import boxes as box_plots
from flpbench.reporting.plots import convergence as curves
from flpbench.reporting.plots import maps, profiles
from flpbench.reporting.plots import ranks as rank_plots
from flpbench.reporting.plots.style import MAX_SERIES

__all__ = ["boxes", "convergence", "map", "profile", "ranks"]


def convergence(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the incumbent's gap over time: the median over runs, in a band between the quartiles.

    The runs of several cases are pooled, over the cases that every solver solved.
    """
    chosen = _selection(results)
    if not chosen.folders:
        raise InputError("convergence needs a folder's traces: pass the rows of one folder")
    runs = on_cases(chosen.runs, _common_lines(chosen.runs))
    if not runs.has_record.any() or not (cases := curves.curves_of(runs, chosen.incumbents)):
        raise InputError("no run has recorded an incumbent on a case with a positive cost")
    for note in untraced_notes(runs):
        warnings.warn(note, stacklevel=2)
    with _axes(ax) as axes:
        curves.draw_curves(axes, curves.pooled(cases), chosen.variants)
        axes.legend()
    return axes


def profile(results: Results, ax: Axes | None = None, metric: str = "gap_pct") -> Axes:
    """Draw the performance profile of the gap, or with `metric="cpu_seconds"` of the CPU time."""
    draw = {"gap_pct": profiles.draw_gap_profile, "cpu_seconds": profiles.draw_time_profile}
    if metric not in draw:
        raise unknown("metric", metric, draw)
    chosen = _selection(results)
    scores, left_out = instance_scores(chosen.rows, metric)
    _require_cases(scores, left_out)
    with _axes(ax) as axes:
        draw[metric](axes, scores, chosen.variants)
        axes.set_ylabel("Instances (%)")
        axes.legend()
    return axes


def ranks(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the critical-difference diagram. A bar joins solvers that the tests do not separate."""
    comparison = compare(as_selection(results).marked().rows)
    _require_cases(comparison.scores, comparison.warnings)
    with _axes(ax) as axes:
        rank_plots.draw_ranks(axes, comparison)
    return axes


def boxes(results: Results, ax: Axes | None = None) -> Axes:
    """Draw the gaps by uncertainty level.

    Boxes span the quartiles over instances, and markers are means.
    """
    chosen = _selection(results)
    summary, variants = _common_lines(chosen.rows), chosen.variants
    if summary.mean_gap.isna().all():
        raise InputError("no run has a gap, for want of reference values")
    with _axes(ax) as axes:
        axes.legend(box_plots.draw_boxes(axes, summary, variants), variants)
    return axes


def map(
    instance: Any,
    solution: Mapping[str, Any] | str | Path,
    ax: Axes | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Axes:
    """Draw the open facilities with their customers or routes.

    The arguments `instance`, `solution` and `settings` are as for `flpbench.check`.
    """
    single = SingleRun(instance, plain(settings or {}))
    if "facility_points" not in (places := single.problem.describe(single.instance)):
        raise InputError("the instance has no coordinates, which a map needs")
    if (run := check(instance, solution, settings)).solution is None:
        raise InvalidSolution(run.error)
    with _axes(ax) as axes:
        handles = maps.draw_map(axes, places, run.solution)
        axes.legend(handles.values(), handles.keys())
    return axes


@contextmanager
def _axes(ax: Axes | None) -> Iterator[Axes]:
    """Yield the caller's axes, or those of a new figure."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    # Matplotlib would otherwise read a dollar sign in a name as the start of a formula.
    with mpl.rc_context({"text.parse_math": False}):
        yield ax


def _selection(results: Results) -> Selection:
    """Return the rows to draw, or raise `InputError` if they have too many solvers for a plot."""
    chosen = as_selection(results).marked()
    if (count := len(chosen.variants)) > MAX_SERIES:
        raise InputError(f"a plot shows 1 to {MAX_SERIES} solvers, not {count}; select rows")
    return chosen


def _common_lines(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the summary of the cases that every solver solved, and warn of the others."""
    common, left_out = common_lines(summarise(runs))
    _require_cases(common, left_out)
    return common


def _require_cases(table: pd.DataFrame, notes: list[str]) -> None:
    """Raise `InputError` if the table is empty, and otherwise issue each note as a warning."""
    if table.empty:
        raise InputError(" ".join(["the solvers have no case in common.", *notes]))
    for note in notes:
        warnings.warn(note, stacklevel=3)
