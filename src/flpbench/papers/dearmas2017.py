"""De Armas, Juan, Marquès & Pedroso (2017): the savings heuristic, `ils` and `sim_ils`."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flpbench.papers import frames
from flpbench.papers.paper import (
    Comparison,
    Finding,
    Outcome,
    Paper,
    Part,
    in_all_cases,
    lower_is_better,
)
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.risk import draw_risk
from flpbench.reporting.plots.style import legend, line

# Section 7 of the paper gives these mean gaps, in per cent.
SAVINGS_GAP = 3.15
ILS_GAP = 0.26
FIGURES = {"med/1000-10": "Fig. 4", "med/1500-10": "Fig. 5"}
Profiles = dict[str, dict[str, Any]]


def compare(outcomes: Mapping[str, Outcome]) -> Comparison:
    """Return the findings, tables and figures for Table 1 and Figs 4 and 5 of the paper."""
    comparison = Comparison()
    _table_1(comparison, outcomes["med"].runs)
    _trade_off(comparison, outcomes["risk"].runs)
    return comparison


def _table_1(comparison: Comparison, runs: pd.DataFrame) -> None:
    """Add Table 1, the gaps of `savings` and `ils`, with findings on their means."""
    theirs = frames.published("dearmas2017-ils")
    savings, ils = frames.by_instance(runs, "savings"), frames.by_instance(runs, "ils")
    columns = {
        ("savings", "gap"): savings.gap_pct.mean(),
        ("ILS, paper", "best"): frames.gap(theirs.best, frames.med_optima()),
        ("ILS, paper", "s"): theirs.seconds,
        ("ils", "best"): ils.gap_pct.min(),
        ("ils", "mean"): ils.gap_pct.mean(),
        ("ils", "CPU s"): ils.cpu_seconds.mean(),
    }
    frame = frames.with_mean(pd.DataFrame(columns).reindex(runs.instance.unique()))
    caption = "Gaps to the optimum. Their ILS's values are as Peidro et al. (2024) print them"
    table = frames.table("table_1", caption, "Instance", frame, frames.gaps_and_times)
    comparison.sections.append(Section("Table 1", [table]))
    mean = frame.loc["Mean"]
    comparison.findings += [
        lower_is_better("Table 1", "Mean gap of savings", SAVINGS_GAP, mean["savings", "gap"], 0.1),
        lower_is_better(
            "Table 1",
            "Mean of the best gaps of ils",
            ILS_GAP,
            mean["ils", "best"],
            0.02,
            "z.3f",
            frames.best_of(runs, 30),
        ),
    ]


def _trade_off(comparison: Comparison, runs: pd.DataFrame) -> None:
    """Add Figs 4 and 5, on the mean and risk of the four solutions of `sim_ils`, with findings."""
    runs = runs[(runs.solver == "sim_ils") & runs.objective.notna()]
    pools: dict[str, Profiles] = {
        run.instance: json.loads(run.metrics)["candidates"]
        for run in runs.loc[runs.groupby("instance", sort=False).objective.idxmin()].itertuples()
    }
    for instance, figure in FIGURES.items():
        if instance in pools:
            draw = _draw_radar if figure == "Fig. 4" else draw_risk
            caption = f"{instance}: the four solutions under random demands"
            plot = Plot(f"fig_{figure[-1]}", caption, partial(draw, profiles=pools[instance]))
            comparison.sections.append(Section(figure, [plot]))
    rows = {
        f"{instance}: {role}": _measures(each) | {"Open": len(each["open"])}
        for instance, pool in pools.items()
        for role, each in pool.items()
    }
    frame, item = pd.DataFrame.from_dict(rows, orient="index"), "Figs 4, 5"
    table = frames.table("trade_off", "On fresh replications", "Solution", frame, ",.0f")
    comparison.sections.append(Section("The four solutions", [table]))
    shown = [pool for instance, pool in pools.items() if instance in FIGURES]
    claims = {
        "The means of det and min-avg are within 0.1%": [
            abs(pool["min-avg"]["mean"] / pool["det"]["mean"] - 1) < 0.001 for pool in shown
        ],
        "min-dev varies less than det, and opens more sites": [
            pool["min-dev"]["std"] < pool["det"]["std"]
            and len(pool["min-dev"]["open"]) > len(pool["det"]["open"])
            for pool in shown
        ],
        "min-q3 has a lower third quartile than det": [
            pool["min-q3"]["quantiles"]["0.75"] < pool["det"]["quantiles"]["0.75"] for pool in shown
        ],
    }
    *others, quartile = (in_all_cases(item, claim, holds) for claim, holds in claims.items())
    if quartile.verdict == "missed":
        quartile = quartile._replace(
            reason="With independent demands, more sites raise the mean by more than they "
            "narrow the quartiles."
        )
    comparison.findings += [*others, quartile]
    reason = "The paper gives no demands; ours are 1."
    comparison.findings.append(
        Finding(item, "The costs themselves", "plotted", "in the table", "not comparable", reason)
    )


def _measures(profile: dict[str, Any]) -> dict[str, float]:
    """Return the three statistics of a solution's cost that the paper compares."""
    return {
        "Mean": profile["mean"],
        "Third quartile": profile["quantiles"]["0.75"],
        "Deviation": profile["std"],
    }


def _draw_radar(figure: Any, profiles: Profiles) -> None:
    """Draw a radar chart of the solutions, with a spoke for each statistic.

    Each spoke runs from the lowest of the solutions' values, inside, to the highest.
    """
    frame = pd.DataFrame({role: _measures(each) for role, each in profiles.items()}).T
    low, high = frame.min(), frame.max()
    radii = 0.3 + 0.7 * ((frame - low) / (high - low)).fillna(0.0)
    angles = np.pi / 2 + np.linspace(0, 2 * np.pi, 4)
    axes = figure.add_subplot(projection="polar")
    for index, (_, row) in enumerate(radii.iterrows()):
        axes.plot(angles, [*row, row.iloc[0]], **line(index))
    labels = [f"{name}\n{low[name]:,.0f} to {high[name]:,.0f}" for name in frame]
    axes.set_xticks(angles[:3] % (2 * np.pi), labels)
    axes.tick_params(axis="x", pad=36)
    axes.set(ylim=(0, 1.05), yticks=[], xlim=(0, 2 * np.pi))
    legend(figure, list(profiles))


_SECONDS = {"savings": 0.2, "ils": 2.4, "sim_ils": 5.0}
_MED = {"solvers": ["savings", "ils"]}
_RISK = {
    "solvers": ["sim_ils"],
    "uncertainty": {"source": "demand"},
    "reference": {"enabled": False},
}

PAPER = Paper(
    "dearmas2017",
    "De Armas, Juan, Marquès & Pedroso (2017): uncapacitated location",
    short=(
        Part("med", "med", _MED | {"seeds": 5}, _SECONDS),
        Part("risk", "med-risk", _RISK | {"instances": list(FIGURES), "seeds": 3}, _SECONDS),
    ),
    full=(Part("med", "med", _MED, _SECONDS), Part("risk", "med-risk", _RISK, _SECONDS)),
    compare=compare,
)
