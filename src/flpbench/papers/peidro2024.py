"""Peidro, Martin, Panadero & Juan (2024): `tspr`, its designed experiment, and `sim_tspr`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from flpbench.designs.experiment import analyse_experiment
from flpbench.designs.plots import draw_main_effects, draw_pareto
from flpbench.designs.tables import anova_table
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
from flpbench.reporting.plots.style import legend, line, panel_size

# These are the F ratios of the main effects in the paper's Table 2.
F_RATIOS = {"starts": 2.90, "patience": 202.98, "elite_size": 151.50, "tenure": 0.14}
SIGNIFICANT = ("patience", "elite_size")
PEERS = {
    "peidro2024-tspr": "TS+PR",
    "resende2006": "Resende & Werneck",
    "dearmas2017-ils": "De Armas et al.",
    "glover2018": "Glover et al.",
}
# Each of these figures shows the instances whose opening cost is √n over this divisor.
SCHEMES = {7: 10, 8: 100, 9: 1000}
SERIES = ("OBD-S, paper", "tspr", "OBS, paper", "sim_tspr", "auto")


def compare(outcomes: Mapping[str, Outcome]) -> Comparison:
    """Return the findings, tables and figures for Tables 2, 5 and 6 and Figs 3 to 9."""
    comparison = Comparison()
    _design(comparison, outcomes["design"])
    _table_5(comparison, outcomes["med"].runs)
    _stochastic(comparison, outcomes["stochastic"].runs)
    return comparison


def _design(comparison: Comparison, outcome: Outcome) -> None:
    """Add Table 2 and Figs 3 to 6, the ANOVA of `tspr`'s parameters, with findings."""
    gap, time = analyse_experiment(outcome.runs, outcome.results.document("design")).anovas
    section = Section("Table 2 and Figs 3 to 6", [anova_table(gap)])
    for number, anova in ((3, gap), (5, time)):
        pareto, means = partial(draw_pareto, anova=anova), partial(draw_main_effects, anova=anova)
        section.items += [
            Plot(f"fig_{number}", f"Fig. {number}: effects on {anova.response}", pareto),
            Plot(
                f"fig_{number + 1}",
                f"Fig. {number + 1}: means of {anova.response}",
                means,
                panel_size(4, 2.0, 4),
            ),
        ]
    comparison.sections.append(section)
    tests = {each.term: each for each in gap.terms}
    strongest = sorted(F_RATIOS, key=lambda name: -(tests[name].f or 0.0))[:2]
    comparison.findings += [
        in_all_cases(
            "Table 2",
            "patience and elite_size are the two strongest factors, and significant",
            [name in strongest and (tests[name].p or 0.0) < gap.alpha for name in SIGNIFICANT],
            f"Ours are {' and '.join(strongest)}, on another instance: theirs is not public.",
        ),
        Finding(
            "Table 2",
            f"F of {', '.join(F_RATIOS)}",
            ", ".join(f"{f:.1f}" for f in F_RATIOS.values()),
            ", ".join(f"{tests[name].f or 0.0:.1f}" for name in F_RATIOS),
            "not comparable",
            "Their instance is not public, and F grows with the seeds in a cell.",
        ),
    ]


def _table_5(comparison: Comparison, runs: pd.DataFrame) -> None:
    """Add Table 5, the best gaps on the deterministic instances, with findings."""
    columns = {("Gurobi", "s"): frames.published("peidro2024-gurobi").seconds}
    for key, name in PEERS.items():
        theirs = frames.published(key)
        columns[name, "best"] = frames.gap(theirs.best, frames.med_optima())
        columns[name, "s"] = theirs.seconds
    for solver in ("tspr", "auto"):
        own = frames.by_instance(runs, solver)
        columns[solver, "best"] = own.gap_pct.min()
        columns[solver, "CPU s"] = own.cpu_seconds.mean()
    frame = frames.with_mean(pd.DataFrame(columns).reindex(runs.instance.unique()))
    caption = "Gaps to the optimum. The last two solvers are ours"
    table = frames.table("table_5", caption, "Instance", frame, frames.gaps_and_times)
    comparison.sections.append(Section("Table 5", [table]))
    mean = frame.loc["Mean"]
    best_peer = min(mean[name, "best"] for name in PEERS.values())
    comparison.findings += [
        lower_is_better(
            "Table 5",
            "Mean of the best gaps of tspr",
            mean["TS+PR", "best"],
            mean["tspr", "best"],
            0.01,
            "z.3f",
            frames.best_of(runs, 30),
        ),
        lower_is_better(
            "Table 5", "auto against the best peer", best_peer, mean["auto", "best"], 0.001, "z.4f"
        ),
    ]


def _stochastic(comparison: Comparison, runs: pd.DataFrame) -> None:
    """Add Table 6 and Figs 7 to 9, the expected costs under uncertainty, with findings.

    In the paper, OBD is the best deterministic solution, OBD-S is its cost under uncertainty, and
    OBS is the best stochastic solution.
    """
    obd, obs = frames.published("peidro2024-obd"), frames.published("peidro2024-obs")
    columns = {}
    for level, own in runs.groupby("level"):
        blind = own[own.solver == "tspr"]
        # The seed whose solution is best at nominal costs stands for the paper's OBD.
        best = blind.loc[blind.groupby("instance").nominal_cost.idxmin()].set_index("instance")
        costs = (
            obd.best[obd.level == level],
            best.objective,
            obs.best[obs.level == level],
            frames.by_instance(own, "sim_tspr").objective.min(),
            frames.by_instance(own, "auto").objective.mean(),
        )
        for name, cost in zip(SERIES, costs, strict=True):
            columns[f"k = {level:g}", name] = frames.gap(cost, frames.med_optima())
    frame = pd.DataFrame(columns).reindex(runs.instance.unique())
    caption = "Gaps of the expected cost to the deterministic optimum, at Table 7's thresholds"
    table = frames.table("table_6", caption, "Instance", frames.with_mean(frame), "z.2f")
    section = Section("Table 6 and Figs 7 to 9", [table])
    for number, divisor in SCHEMES.items():
        if len(gaps := frame[frame.index.str.endswith(f"-{divisor}")]):
            caption = f"Fig. {number}: the gaps with opening costs of √n/{divisor}"
            section.items.append(Plot(f"fig_{number}", caption, partial(_draw_gaps, gaps=gaps)))
    comparison.sections.append(section)
    for level in frame.columns.unique(0):
        mean = frame[level].mean(skipna=False)
        for solver, name, reason in (
            ("sim_tspr", "OBS", frames.best_of(runs, 10)),
            ("auto", "OBS", ""),
        ):
            claim = f"Mean gap of {solver} against {name}, {level}"
            comparison.findings.append(
                lower_is_better(
                    "Table 6", claim, mean[f"{name}, paper"], mean[solver], 0.1, reason=reason
                )
            )
    means = frame.groupby(frame.index.str.partition("-").get_level_values(2)).mean()
    comparison.findings.append(
        in_all_cases(
            "Figs 7 to 9",
            "Simulating beats the deterministic solution, in each scheme and at each level",
            (means.xs("sim_tspr", axis=1, level=1) < means.xs("tspr", axis=1, level=1)).stack(),
        )
    )


def _draw_gaps(figure: Any, gaps: pd.DataFrame) -> None:
    """Draw a panel for each level, with a box of the instances' gaps for each series."""
    levels = gaps.columns.unique(0)
    row = figure.subplots(1, len(levels), sharey=True, squeeze=False)[0]
    for axes, level in zip(row, levels, strict=True):
        boxes = axes.boxplot(
            gaps[level].to_numpy(), patch_artist=True, medianprops={"color": "black"}, widths=0.6
        )["boxes"]
        for index, box in enumerate(boxes):
            box.set_facecolor(line(index)["color"])
        axes.set(title=level, xticks=[])
    row[0].set_ylabel("Gap (%)")
    legend(figure, SERIES, boxes)


_SECONDS = {"tspr": 2.9, "sim_tspr": 3.5, "auto": 0.6}
_MED = {"solvers": ["tspr", "auto"]}

PAPER = Paper(
    "peidro2024",
    "Peidro, Martin, Panadero & Juan (2024): location under uncertainty",
    short=(
        Part("design", "doe-tspr", {"seeds": 12}, {"tspr": 0.9}, 10),
        Part("med", "med", _MED | {"seeds": 5}, _SECONDS),
        Part("stochastic", "med-stochastic", {"seeds": 2}, _SECONDS),
    ),
    full=(
        Part("design", "doe-tspr", {}, {"tspr": 0.9}, 10),
        Part("med", "med", _MED, _SECONDS),
        Part("stochastic", "med-stochastic", {}, _SECONDS),
    ),
    compare=compare,
)
