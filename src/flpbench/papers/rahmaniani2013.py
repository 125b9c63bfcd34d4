"""Rahmaniani, Saidi-Mehrabad & Ashouri (2013): robust capacitated location."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from flpbench.papers import frames
from flpbench.papers.paper import Comparison, Finding, Outcome, Paper, Part, in_all_cases
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.convergence import Curve, Curves, curves_of, draw_convergence
from flpbench.results.incumbents import incumbents_of

SOLVERS = ("mip", "vns", "sa", "auto")
CAPTIONS = {
    2: "The largest regret, generated instances",
    3: "The largest regret, standard instances",
    4: "The expected cost under the tightest regret limit, generated instances",
    5: "The expected cost under the tightest regret limit, standard instances",
}
# Up to this number of nodes, all of the paper's methods are optimal.
SMALL = 40
# The instance of Fig. 4 has this table, number of nodes and number of open sites.
FIG_4 = (2, 80, 8)
KEY = ["table", "nodes", "p"]


def compare(outcomes: Mapping[str, Outcome]) -> Comparison:
    """Return the findings, tables and figure for Tables 2 to 5 and Fig. 4 of the paper."""
    runs = _labelled(pd.concat([each.runs for each in outcomes.values()], ignore_index=True))
    theirs = {
        solver: frames.published(f"rahmaniani2013-{solver}").set_index(KEY).gap_pct
        for solver in ("mip", "vns", "sa")
    }
    comparison = Comparison()
    cases, by_solver = runs.groupby(KEY), runs.groupby([*KEY, "solver"])
    best, found = cases.objective.min(), by_solver.objective.min().unstack()
    # A regret of 0 has no relative gap.
    hit = found.sub(best, axis=0).le(1e-8 * best.clip(lower=1), axis=0)
    # The paper divides by the cost, so the cost and the reference change places.
    gaps = found.apply(lambda costs: -frames.gap(best, costs)).mask(hit, 0.0)
    seconds = by_solver.cpu_seconds.mean().unstack()
    proved = (runs.status == "optimal").groupby([runs[key] for key in KEY]).any()
    columns: dict[Any, pd.Series] = {
        ("Ours", "best"): best,
        ("Ours", "proved"): proved.map({True: "yes", False: "no"}),
    }
    for solver in SOLVERS:
        if solver in theirs:
            columns[solver, "paper"] = theirs[solver]
        columns[solver, "gap"], columns[solver, "CPU s"] = gaps[solver], seconds[solver]
    frame = pd.DataFrame(columns).reindex(best.index)
    for number, own in frame.groupby("table"):
        own.index = pd.Index([f"{nodes}, {p}" for _, nodes, p in own.index])
        caption = (
            f"{CAPTIONS[number]}. Our gaps are the best seed's to the best solution of all, and "
            "the paper's to CPLEX's bound; both divide by the cost. A dash means no solution"
        )
        table = frames.table(f"table_{number}", caption, "Nodes, p", own, _format)
        comparison.sections.append(Section(f"Table {number}", [table]))
    comparison.sections += [_fig_4(outcomes, runs), _unproved(runs)]
    comparison.findings += _findings(hit, gaps, proved, runs)
    return comparison


def _findings(
    hit: pd.DataFrame, gaps: pd.DataFrame, proved: pd.Series, runs: pd.DataFrame
) -> list[Finding]:
    """Return the verdicts on the paper's claims.

    For each case, `hit` says which solvers reached the best cost found, and `proved` says whether a
    run proved optimality.
    """
    small = hit.index.get_level_values("nodes") <= SMALL
    large = gaps[hit.index.isin([2, 3], level="table") & ~small].fillna(float("inf"))
    seeds = f"The best of {runs.seed.nunique()} seeds."
    findings = [
        in_all_cases(
            "Tables 2, 4",
            f"{solver} is optimal up to {SMALL} nodes",
            (hit[solver] & proved)[small],
            seeds,
        )
        for solver in ("vns", "sa")
    ]
    reason = "Their instances and scenarios are not public; ours follow their generator."
    return [
        *findings,
        in_all_cases(
            "Tables 2, 3, Fig. 4",
            "At 80 nodes, vns is no worse than mip on the regret",
            (large.vns <= large.mip)[large.index.get_level_values("nodes") == 80],
            f"In {runs.time_limit.max():g} s; theirs had 4,000 s.",
        ),
        in_all_cases(
            "Tables 4, 5",
            f"Above {SMALL} nodes, vns finds a solution within the tightest limit",
            gaps.vns[hit.index.isin([4, 5], level="table") & ~small].notna(),
            "Few sets of sites meet that limit, often one.",
        ),
        Finding("Tables 2 to 5", "Each cell", "in the tables", "beside", "not comparable", reason),
    ]


def _labelled(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs with the columns `table` (its number in the paper), `nodes` and `p`."""
    settings = [json.loads(text) for text in runs.settings]
    nodes = runs.instance.str.extract(r"(\d+)", expand=False).astype(int)
    shares = pd.Series([each.get("problem.p_share", 0.1) for each in settings])
    expected = pd.Series(["problem.rho" in each for each in settings])
    standard = ~runs.instance.str.startswith("rahmaniani/")
    p = pd.Series([each.get("problem.p") for each in settings]).fillna((shares * nodes).round())
    return runs.assign(table=2 + standard + 2 * expected, nodes=nodes, p=p.astype(int))


def _format(title: str) -> str:
    """Return the number format for a column's title."""
    return {"best": "cost", "proved": ""}.get(title, "z.2f")


def _fig_4(outcomes: Mapping[str, Outcome], runs: pd.DataFrame) -> Section:
    """Return the section with Fig. 4, the solvers' convergence on one instance."""
    chosen = runs[(runs[KEY] == list(FIG_4)).all(axis=1)]
    chosen = chosen.assign(reference=chosen.objective.min())
    curves: dict[str, Curve] = {}
    for outcome in outcomes.values():
        own = chosen[chosen.run_id.isin(outcome.runs.run_id)]
        for panel in curves_of(own, incumbents_of(own, outcome.results)) if len(own) else []:
            curves |= panel.by_variant
    draw = partial(
        draw_convergence, instances=[Curves("80 nodes, p = 8", curves)], variants=list(curves)
    )
    caption = "Fig. 4: the regret's gap to the best solution, over time"
    return Section("Fig. 4", [Plot("fig_4", caption, draw)] if curves else [])


def _unproved(runs: pd.DataFrame) -> Section:
    """Return the section that bounds the regret where a scenario's optimum is not proved."""
    regret = runs[(runs.table <= 3) & (runs.unproved_optima > 0)]
    if regret.empty:
        return Section("Scenario optima", ["Every scenario's optimum is proved."])
    best = regret.loc[regret.groupby(KEY).objective.idxmin()]
    frame = best[["unproved_optima", "max_regret_low", "max_regret_high"]].set_axis(
        ["Unproved optima", "Regret at least", "Regret at most"], axis=1
    )
    frame.index = best.nodes.astype(str) + ", " + best.p.astype(str)
    caption = "Where an optimum is not proved, the best solution's regret lies in this interval"
    table = frames.table("unproved", caption, "Nodes, p", frame, ".4g")
    return Section("Scenario optima", [table])


def _parts(seconds: float, optimum_seconds: float, preparation: float) -> tuple[Part, ...]:
    """Return a campaign for each model and group of solvers.

    The heuristics get five seeds, and the solvers that use all their time get one.
    """
    problem = {
        "name": "robust_cflp",
        "p_share": [0.1, 0.15],
        "optimum_time_limit": optimum_seconds,
    }
    models = {"regret": {"objective": "regret"}, "expected": {"rho": "tightest"}}
    groups = {
        "heuristics": {"solvers": ["vns", "sa"], "seeds": 5},
        "exact": {"solvers": ["mip", "auto"], "seeds": 1},
    }
    common = {"time_limit": seconds, "reference": {"enabled": False}}
    return tuple(
        Part(
            f"{name}-{group}",
            "robust",
            {"problem": problem | model, **common, **keys},
            {"vns": 0.7, "sa": 0.2},
            preparation / 4,
        )
        for name, model in models.items()
        for group, keys in groups.items()
    )


PAPER = Paper(
    "rahmaniani2013",
    "Rahmaniani, Saidi-Mehrabad & Ashouri (2013): robust capacitated location",
    short=_parts(seconds=5, optimum_seconds=15, preparation=400),
    full=_parts(seconds=4000, optimum_seconds=600, preparation=10_000),
    compare=compare,
)
