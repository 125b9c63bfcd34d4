"""Builds the report's section on the number of sites: cost and distances against `problem.p`."""

import json
from functools import partial
from typing import Any

import pandas as pd

from flpbench.analysis.like_for_like import case_title
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.style import line, panel_size, panels
from flpbench.reporting.tables import Column, Table

MAX_SWEEPS = 6
MEASURES = {
    "objective": "Cost",
    "mean_distance": "Mean distance",
    "longest_distance": "Longest distance",
    "near_share": "Demand within {near:g} (%)",
    "unmet_demand": "Unmet demand",
}


def count_section(runs: pd.DataFrame) -> Section:
    """Return a section with a table and a figure for each instance solved for several p."""
    settings = {text: json.loads(text) for text in runs.settings.unique()}
    counts = {text: each.pop("problem.p", None) for text, each in settings.items()}
    others = {text: json.dumps(each) for text, each in settings.items()}
    runs = runs.assign(p=runs.settings.map(counts), others=runs.settings.map(others))
    counted = runs[runs.p.notna()].sort_values(["p", "objective"], kind="stable")
    groups = counted.groupby(["problem", "instance_digest", "level", "others"], sort=False)
    sweeps = [own.drop_duplicates("p") for _, own in groups if own.p.nunique() > 1]
    section = Section("How many sites?")
    for number, best in enumerate(sweeps[:MAX_SWEEPS], start=1):
        section.items += _sweep(f"sites_{number}", best)
    if len(sweeps) > MAX_SWEEPS:
        section.items.append(f"{len(sweeps) - MAX_SWEEPS} more sweeps are not shown.")
    if sweeps and "mean_distance" in runs and "near_share" not in runs:
        section.items.append("problem.near_distance=D adds the share of demand within D.")
    return section


def _sweep(name: str, best: pd.DataFrame) -> list[Table | Plot]:
    """Return the table and the figure of one instance, given its best run for each p."""
    first = best.iloc[0]
    settings = json.loads(first.others)
    titles = {
        key: title.format(near=settings.get("problem.near_distance", 0))
        for key, title in MEASURES.items()
        if key in best and best[key].notna().any()
    }
    best = best.assign(saving=-best.objective.diff() / best.p.diff())
    if "near_share" in titles:
        best = best.assign(near_share=100 * best.near_share)
    columns = [
        Column("p", "p", ".0f"),
        Column("status", "Status"),
        *(
            Column(key, title, "cost" if key == "objective" else ",.5g")
            for key, title in titles.items()
        ),
        Column("saving", "Saving for each added site", "cost"),
    ]
    described = [f"{key.partition('.')[2]}={value}" for key, value in settings.items()]
    caption = ", ".join([case_title(first.instance, first.level), *described])
    caption += ": the best solution for each number of sites"
    items: list[Table | Plot] = [Table.of(name, caption, best, columns)]
    if titles:
        draw = partial(_draw, best=best, titles=titles)
        items.append(Plot(name, caption, draw, panel_size(len(titles), 2.0)))
    return items


def _draw(figure: Any, best: pd.DataFrame, titles: dict[str, str]) -> None:
    """Draw a panel for each measure against the number of open sites."""
    for axes, (key, title) in zip(panels(figure, len(titles)), titles.items(), strict=True):
        axes.plot(best.p, best[key], marker="o", markersize=3, **line(0))
        axes.set(xlabel="Open sites", ylabel=title)
        axes.xaxis.get_major_locator().set_params(integer=True)
