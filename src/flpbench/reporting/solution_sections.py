"""The report's sections on single solutions: their risk, their scenarios and their maps."""

import json
from functools import partial

import pandas as pd

from flpbench.analysis.like_for_like import case_title
from flpbench.analysis.summary import CELL, best_runs
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.maps import draw_maps
from flpbench.reporting.plots.risk import draw_risk
from flpbench.reporting.plots.style import MAX_SERIES, panel_size
from flpbench.reporting.plots.tradeoff import draw_tradeoffs
from flpbench.reporting.result_tables import best_solution_table
from flpbench.reporting.tables import Column, Table
from flpbench.results.folder import ResultsFolder
from flpbench.results.metrics import (
    candidate_profiles,
    parse_metrics,
    risk_profile,
    scenario_lines,
)

MAX_PANELS = 6
MAX_MAPS = 4
MAX_RISK_FIGURES = 3

SCENARIO_COLUMNS = [
    Column("scenario", "Scenario"),
    Column("probability", "Probability", ".3f"),
    Column("cost", "Cost", "cost"),
    Column("optimum", "Scenario optimum", "cost"),
    Column("proved", "Proved"),
    Column("regret", "Regret", "z.2%"),
    Column("unmet_demand", "Unmet demand", "z,.1f"),
]


def spread(frame: pd.DataFrame, count: int) -> pd.DataFrame:
    """Return at most `count` rows, evenly spaced from the first to the last."""
    if len(frame) <= count:
        return frame
    return frame.iloc[[round(step * (len(frame) - 1) / (count - 1)) for step in range(count)]]


def risk_section(runs: pd.DataFrame) -> Section:
    """Return the section with the risk profiles of the best solutions, for a few cases."""
    section = Section("Risk")
    best = best_runs(runs[runs.metrics.str.contains('"risk":|"candidates":')], CELL)
    parsed = map(parse_metrics, best.metrics)
    best = best.loc[[bool(risk_profile(each) or candidate_profiles(each)) for each in parsed]]
    for number, chosen in enumerate(
        spread(best.drop_duplicates(["case", "level"]), MAX_RISK_FIGURES).itertuples(), 1
    ):
        own = best[(best.case == chosen.case) & (best.level == chosen.level)].nsmallest(
            MAX_SERIES, "objective"
        )
        metrics = dict(zip(own.variant, map(parse_metrics, own.metrics), strict=True))
        pools = {name: pool for name, each in metrics.items() if (pool := candidate_profiles(each))}
        shown = f"the solutions of {next(iter(pools))}" if pools else "each solver's best solution"
        profiles = (
            next(iter(pools.values()))
            if pools
            else {name: each["risk"] for name, each in metrics.items()}
        )
        caption = (
            f"{case_title(chosen.case, chosen.level)}: {shown}. "
            "Boxes span the quartiles, whiskers the "
            "1% and 99% quantiles, and markers are means"
        )
        section.items.append(
            Plot(f"risk_{number}", caption, partial(draw_risk, profiles=profiles), (7.0, 3.4))
        )
    return section


def scenario_section(runs: pd.DataFrame) -> Section:
    """Return the section on robust problems: costs by scenario, and the price of robustness."""
    section = Section("Scenarios")
    best = best_runs(runs[runs.metrics.str.contains('"scenarios":')], CELL)
    best = best.loc[[bool(scenario_lines(parse_metrics(text))) for text in best.metrics]]
    points = []
    for run in best.itertuples():
        settings = json.loads(run.settings)
        rho = settings.pop("problem.rho", None)
        if isinstance(rho, float) and "problem.objective" not in settings:
            others = "".join(
                f", {key.partition('.')[2]}={value}" for key, value in settings.items()
            )
            points.append(
                {
                    "panel": case_title(run.instance + others, run.level),
                    "series": run.variant,
                    "x": rho,
                    "y": run.objective,
                }
            )
    curves = pd.DataFrame(points)
    if points:
        curves = curves.groupby("panel").filter(lambda group: group.x.nunique() > 1)
    if len(curves):
        curves = curves[curves.panel.isin(curves.panel.unique()[:MAX_PANELS])]
        draw = partial(
            draw_tradeoffs, points=curves, labels=("Regret limit ρ", "Expected cost"), steps=True
        )
        caption = (
            "The price of robustness. A curve starts at the "
            "least limit for which a solution was found"
        )
        section.items.append(
            Plot("cost_against_rho", caption, draw, panel_size(curves.panel.nunique()))
        )
    rows = [
        {"case": case_title(run.case, run.level), **scenario}
        for run in best_runs(best, ["case", "level"]).itertuples()
        for scenario in scenario_lines(parse_metrics(run.metrics))
    ]
    if rows:
        columns = [Column("case", "Instance"), *SCENARIO_COLUMNS]
        section.items.append(
            Table.of("scenarios", "The best solution in each scenario", pd.DataFrame(rows), columns)
        )
    return section


def solution_section(runs: pd.DataFrame, results: ResultsFolder) -> Section:
    """Return the section with the best solutions, as a table and as maps."""
    best = best_runs(runs, ["instance_digest", "level"]).drop_duplicates("instance_digest")
    section = Section("Solutions", [best_solution_table(runs)] if len(best) else [])
    chosen = spread(best, MAX_MAPS)
    solutions = {
        row["run_id"]: row["solution"]
        for row in results.details("solutions", list(chosen.run_id)).to_pylist()
    }
    maps = []
    for run in chosen.itertuples():
        places = results.document(f"instances/{run.instance_digest}", {})
        if "facility_points" in places and '"open":' in (solutions.get(run.run_id) or ""):
            title = f"{case_title(run.case, run.level)}: {run.variant}"
            maps.append((title, places, json.loads(solutions[run.run_id])))
    if maps:
        caption = f"The best solutions of {len(maps)} of the {len(best)} instances"
        section.items.append(
            Plot("maps", caption, partial(draw_maps, maps=maps), panel_size(len(maps), 3.4, 2))
        )
    return section
