"""The report's sections on the course of the runs: convergence, hits and times to a target."""

from dataclasses import replace
from functools import partial

import pandas as pd

from flpbench.analysis.caveats import untraced_notes
from flpbench.analysis.like_for_like import on_cases, whole_means
from flpbench.analysis.selection import Selection
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.convergence import curves_of, draw_convergence
from flpbench.reporting.plots.style import panel_size
from flpbench.reporting.plots.targets import draw_hits, draw_shares_by_time
from flpbench.reporting.solution_sections import MAX_PANELS, spread
from flpbench.reporting.tables import Column, Table
from flpbench.results.rows import SOLVED

_CASE = ["case", "level"]


def convergence_section(selection: Selection, variants: list[str]) -> Section:
    """Return the section with convergence curves for a few cases, spread over the campaign."""
    runs = selection.runs
    solved = runs[runs.status.isin(SOLVED) & runs.variant.isin(variants)]
    cases = spread(solved.loc[solved.has_record.astype(bool), _CASE].drop_duplicates(), MAX_PANELS)
    if not (instances := curves_of(on_cases(solved, cases), selection.incumbents)):
        return Section("Convergence")
    caption = (
        "The incumbent's gap over time, as the solver reported it: the median over seeds, in a "
        "band between the quartiles"
    )
    draw = partial(draw_convergence, instances=instances, variants=variants)
    plot = Plot("convergence", caption, draw, panel_size(len(instances)))
    return Section("Convergence", [plot, *untraced_notes(solved)])


def anytime_section(selection: Selection, summary: pd.DataFrame, variants: list[str]) -> Section:
    """Return the section on hits, times to best and to target, and the primal integral."""
    tried = summary[summary.tried > 0]
    solvers = tried.groupby(["problem", "level"]).variant.transform("nunique")
    lines = tried[tried.groupby(_CASE).variant.transform("size") == solvers]
    if lines.empty:
        return Section("Time to target")
    runs = on_cases(selection.runs[selection.runs.status != "skipped"], lines[_CASE])
    means = _means(lines, selection.variants)
    section = Section("Time to target", [_table(means, runs, selection.target_pct)])

    levels = sorted(runs.level.unique())[:MAX_PANELS]
    runs = runs[runs.variant.isin(variants) & runs.level.isin(levels)]
    ours = [name for name in variants if name not in selection.rivals]
    # A solver is drawn at a level only if the course of all its runs there is known.
    timed = runs[runs.has_curve.astype(bool).groupby([runs.variant, runs.level]).transform("all")]
    reached = timed.seconds_spent.where(timed.has_reached > 0)
    at_target = f"Runs within {selection.target_pct:g}% (%)"
    for name, times, label, caption in (
        ("time_to_target", reached, at_target, "The time until a run's gap is at most the target"),
        (
            "time_to_best",
            timed.seconds_to_best,
            "Runs (%)",
            "The time to a run's own best solution",
        ),
    ):
        if times.notna().any():
            own = timed.assign(time=times)
            draw = partial(draw_shares_by_time, runs=own, variants=ours, label=label)
            section.items.append(Plot(name, caption, draw, panel_size(timed.level.nunique())))
    shares = means[means.variant.isin(ours) & means.level.isin(levels)]
    if shares.hits.any() and runs.problem.nunique() == 1:
        draw = partial(draw_hits, shares=shares, variants=ours)
        size = panel_size(len(levels), 0.3 + 0.28 * len(ours))
        section.items.append(Plot("hits", "The share of runs that reach the reference", draw, size))
    return section


def _means(lines: pd.DataFrame, variants: list[str]) -> pd.DataFrame:
    """Return each solver's means over the cases of each level, with its counts as shares."""
    shares = {name: 100 * lines[name] / lines.tried for name in ("hits", "reached")}
    places = {name: place for place, name in enumerate(variants)}
    ordered = lines.assign(**shares, place=lines.variant.map(places))
    ordered = ordered.sort_values(["problem", "level", "place"], kind="stable")
    measures = [*shares, "seconds_to_best", "seconds_to_target", "primal_integral"]
    return whole_means(ordered, ["problem", "level", "variant"], measures).reset_index()


def _table(means: pd.DataFrame, runs: pd.DataFrame, target_pct: float) -> Table:
    columns = [
        *[Column("problem", "Problem")] * (means.problem.nunique() > 1),
        *[Column("level", "Level", "g")] * bool(means.level.any()),
        Column("variant", "Solver"),
        Column("hits", "Hits (%)", ".0f"),
        Column("seconds_to_best", "Time to best (s)", "seconds"),
        Column("reached", "Runs at the target (%)", ".0f"),
        Column("seconds_to_target", "Time to target (s)", "seconds"),
        Column("primal_integral", "Primal integral (s)", ".4g"),
    ]
    caption = (
        f"Means over the instances that all solvers ran. The target is a gap of {target_pct:g}%"
    )
    note = (
        "A hit is a run that reaches the reference. The time to target is the expected time with "
        "restarts, and infinite if no run reaches the target on some instance. The primal gap is "
        "integrated up to each instance's longest run; lower is better."
    )
    table = Table.of("primal_integral", caption, means, columns)
    return replace(table, notes=[note, *untraced_notes(runs)])
