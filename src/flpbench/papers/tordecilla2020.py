"""Tordecilla et al. (2020): location routing with depot sizes and random demands."""

import json
from collections.abc import Mapping
from functools import partial

import pandas as pd

from flpbench.papers import frames
from flpbench.papers.paper import (
    Comparison,
    Finding,
    Outcome,
    Paper,
    Part,
    Verdict,
    in_all_cases,
    lower_is_better,
)
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.maps import draw_maps

FIG_3 = ("akca/r30x5a-2", 0.2)
# Mean reliabilities match if they differ by at most this many percentage points.
SAME_RELIABILITY = 3.0


def compare(outcomes: Mapping[str, Outcome]) -> Comparison:
    """Return the findings, tables and figure for Tables 1 to 4 and Fig. 3 of the paper."""
    runs = pd.concat([each.runs for each in outcomes.values()], ignore_index=True)
    runs = runs[runs.objective.notna()].assign(
        flexible=runs.settings.str.contains("size_step"),
        rounded=runs.settings.str.contains("down"),
        reliability=100 * runs.reliability,
    )
    key = ["flexible", "rounded", "solver", "level", "instance"]
    # As in the paper, the best seed counts. The deterministic solver's seeds are ranked by their
    # cost at mean demands.
    ranked = runs.objective.mask(
        runs.solver == "deterministic", runs.opening_cost + runs.routing_cost
    )
    best = runs.loc[ranked.groupby([runs[name] for name in key]).idxmin()].set_index(key)
    best["mean"] = runs.groupby(key).objective.mean()
    theirs, comparison = _published(), Comparison()
    for number, level in enumerate(sorted(runs.level.unique()), start=1):
        paper = theirs[theirs.level == level].reindex(runs.instance.unique())
        _level(comparison, number, paper, best.xs(level, level="level"), frames.best_of(runs, 10))
    _table_4(comparison, theirs, best)
    comparison.sections.append(_fig_3(best.reset_index(), outcomes))
    return comparison


def _published() -> pd.DataFrame:
    """Return the paper's totals and reliabilities by instance, with a row for each level."""
    tables = {"": "tordecilla2020-obs", "obd_": "tordecilla2020-obd", "fixed_size_": "quintero2020"}
    columns = {}
    for prefix, name in tables.items():
        table = frames.published(name).set_index("level", append=True)
        columns[f"{prefix}total"] = table.best
        columns[f"{prefix}reliability_pct"] = table.reliability_pct
    return pd.DataFrame(columns).reset_index("level")


def _level(
    comparison: Comparison, number: int, paper: pd.DataFrame, best: pd.DataFrame, seeds: str
) -> None:
    """Add one of Tables 1 to 3, the costs at one level with sampled demands rounded down."""
    fixed, sized = best.loc[False, True, "sim_ils"], best.loc[True, True, "sim_ils"]
    auto = best.loc[True, True, "auto"]
    columns = {
        ("Fixed sizes", "paper"): paper.fixed_size_total,
        ("Fixed sizes", "sim_ils"): fixed.objective,
        ("Flexible sizes", "paper"): paper.total,
        ("Flexible sizes", "sim_ils"): sized.objective,
        ("Flexible sizes", "auto, mean"): auto["mean"],
        ("Reliability (%)", "paper"): paper.reliability_pct,
        ("Reliability (%)", "sim_ils"): sized.reliability,
    }
    frame = frames.with_mean(pd.DataFrame(columns).reindex(paper.index))
    item, mean = f"Table {number}", frame.loc["Mean"]
    caption = f"Expected total costs at λ = {paper.level.max():g}, demands rounded down"
    table = frames.table(f"table_{number}", caption, "Instance", frame, "z.2f")
    comparison.sections.append(Section(item, [table]))
    total = mean["Flexible sizes"]
    comparison.findings += [
        lower_is_better(
            item, "Mean total of sim_ils", total["paper"], total["sim_ils"], 1.0, reason=seeds
        ),
        lower_is_better(item, "Mean total of auto", total["paper"], total["auto, mean"], 1.0),
    ]


def _table_4(comparison: Comparison, theirs: pd.DataFrame, best: pd.DataFrame) -> None:
    """Add Table 4, the best deterministic against the best stochastic solutions, with findings."""
    ours = best.loc[True].groupby(["rounded", "solver", "level"])[["objective", "reliability"]]
    theirs = theirs.loc[best.index.unique("instance")]
    means, paper, columns = ours.mean(), theirs.groupby("level").mean(), {}
    for name, solver, prefix in (("OBD", "deterministic", "obd_"), ("OBS", "sim_ils", "")):
        for what, key, column in (
            ("total", "objective", "total"),
            ("reliability (%)", "reliability", "reliability_pct"),
        ):
            columns[f"{name}, {what}", "paper"] = paper[prefix + column]
            for rounded, model in ((True, "rounded"), (False, "as stated")):
                columns[f"{name}, {what}", model] = means.loc[rounded, solver][key]
    frame = pd.DataFrame(columns)
    caption = (
        "The best deterministic solution (OBD) and the best stochastic one (OBS): means over the "
        "instances, with sampled demands rounded down and under the model as stated"
    )
    table = frames.table("table_4", caption, "λ", frame.rename(index="{:g}".format), "z.1f")
    comparison.sections.append(Section("Table 4", [table]))
    blind, aware = frame["OBD, reliability (%)"], frame["OBS, reliability (%)"]
    comparison.findings.append(
        in_all_cases(
            "Table 4",
            "OBS is cheaper and more reliable than OBD, at each level",
            (aware.rounded > blind.rounded)
            & (frame["OBS, total", "rounded"] < frame["OBD, total", "rounded"]),
        )
    )
    for model, reason in (
        ("rounded", f"A match is within {SAME_RELIABILITY:g} points."),
        ("as stated", "The stated model does not give their figures for their own routes."),
    ):
        lead = aware[model] - aware.paper
        verdict: Verdict = "beaten" if lead.max() > SAME_RELIABILITY else "matched"
        comparison.findings.append(
            Finding(
                "Table 4",
                f"Reliability of OBS by level, {model}",
                ", ".join(map("{:.0f}".format, aware.paper)),
                ", ".join(map("{:.0f}".format, aware[model])),
                verdict if lead.min() >= -SAME_RELIABILITY else "missed",
                reason,
            )
        )


def _fig_3(best: pd.DataFrame, outcomes: Mapping[str, Outcome]) -> Section:
    """Return the section with Fig. 3, the maps of the best solutions with each kind of size."""
    chosen = best[best.rounded & (best.solver == "sim_ils")]
    maps = []
    for run in chosen[(chosen[["instance", "level"]] == list(FIG_3)).all(axis=1)].itertuples():
        outcome = outcomes["flexible" if run.flexible else "fixed"]
        solution = outcome.results.details("solutions", [run.run_id])["solution"][0].as_py()
        title = f"{'Flexible' if run.flexible else 'Fixed'} sizes: {run.objective:.2f}"
        places = outcome.results.document(f"instances/{run.instance_digest}")
        maps.append((title, places, json.loads(solution)))
    caption = f"Fig. 3: the best solutions of sim_ils for {FIG_3[0]} at λ = {FIG_3[1]}"
    return Section(
        "Fig. 3", [Plot("fig_3", caption, partial(draw_maps, maps=maps))] if maps else []
    )


def _parts(seeds: int, other_seeds: int) -> tuple[Part, ...]:
    """Return the campaigns, with `seeds` for the main results and `other_seeds` for the rest."""
    flexible, fixed = {"name": "lrp", "size_step": 0.25}, "lrp"
    both = ["sim_ils", {"name": "deterministic", "steps": 150_000}]
    parts = {
        "flexible": (flexible, "down", both, seeds),
        "fixed": (fixed, "down", ["sim_ils"], max(other_seeds, 2)),
        "auto": (flexible, "down", [{"name": "auto", "steps": 150_000}], other_seeds),
        "stated": (flexible, "none", both, other_seeds),
    }
    return tuple(
        Part(
            name,
            "akca",
            {
                "problem": problem,
                "uncertainty": {"rounding": rounding, "replications": 100_000},
                "solvers": solvers,
                "seeds": count,
                "reference": {"enabled": False},
            },
            {"sim_ils": 1.6, "deterministic": 0.8, "auto": 1.9},
        )
        for name, (problem, rounding, solvers, count) in parts.items()
    )


PAPER = Paper(
    "tordecilla2020",
    "Tordecilla et al. (2020): location routing with depot sizes and random demands",
    short=_parts(seeds=3, other_seeds=1),
    full=_parts(seeds=10, other_seeds=10),
    compare=compare,
)
