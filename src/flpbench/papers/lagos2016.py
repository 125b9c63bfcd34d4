"""Lagos et al. (2016): the matheuristic for capacitated location."""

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
    in_all_cases,
    lower_is_better,
)
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.convergence import curves_of, draw_convergence
from flpbench.results.incumbents import incumbents_of

SOLVERS = ("mip", "random_ls", "matheuristic", "guided_matheuristic", "auto")
# A gap of up to this many per cent counts as optimal, because the published optima are rounded.
AT_OPTIMUM = 0.005
PAPER_SECONDS = 2000


def compare(outcomes: Mapping[str, Outcome]) -> Comparison:
    """Return the findings and tables for Section 4, Tables 1 and 2, and Fig. 2 of the paper."""
    comparison = Comparison()
    _known_optima(comparison, outcomes["orlib"].runs, "Section 4", "capa to capc")
    _generated(comparison, outcomes["generated"])
    _known_optima(comparison, outcomes["avella"].runs, "Table 2", "Avella & Boccia")
    reason = "Our copy of the paper lacks the tables, and its instances are not public."
    comparison.findings.append(
        Finding("Tables 1, 2", "Each cell", "unknown", "in the tables", "not comparable", reason)
    )
    return comparison


def _known_optima(comparison: Comparison, runs: pd.DataFrame, item: str, family: str) -> None:
    """Add a table of gaps on one family of instances, and the finding on `matheuristic`.

    The finding uses only the multi-source cases, since the optima that the paper cites are
    multi-source.
    """
    gaps = runs.groupby(["case", "solver"], sort=False).gap_pct
    mean, best = gaps.mean(skipna=False).unstack(), gaps.min().unstack()
    columns = {(each, "mean"): mean[each] for each in SOLVERS if each in mean}
    columns["matheuristic", "best"] = best.matheuristic
    frame = pd.DataFrame(columns).reindex(runs.case.unique())
    seconds = runs.time_limit.max()
    caption = f"{family}: gaps to the best-known value after {seconds:g} s"
    name = item.lower().replace(" ", "_")
    table = frames.table(name, caption, "Instance", frame, "z.3f")
    comparison.sections.append(Section(item, [table]))
    found = best.matheuristic[best.index.str.contains("multi")]
    reason = f"Runs of {seconds:g} s on HiGHS; theirs had {PAPER_SECONDS:,} s on Gurobi."
    claim = f"{family}, multi-source: median of the best gaps of matheuristic"
    comparison.findings.append(
        lower_is_better(item, claim, 0.0, found.median(skipna=False), AT_OPTIMUM, "z.3f", reason)
    )


def _generated(comparison: Comparison, outcome: Outcome) -> None:
    """Add Table 1 and Fig. 2, which compare the solvers on generated instances, with findings."""
    runs = outcome.runs.assign(size=outcome.runs.instance.str.extract(r"/(\d+x\d+)", expand=False))
    costs = runs.groupby(["instance", "solver"], sort=False).objective.mean(skipna=False).unstack()
    sizes = runs.groupby("instance", sort=False)["size"].first()
    gaps = costs.apply(frames.gap, reference=costs.min(axis=1))
    frame = gaps.groupby(sizes).mean(skipna=False).reindex(sizes.unique())
    frame = frame[[each for each in SOLVERS if each in frame]]
    caption = (
        f"Per cent above the best of these solvers after {runs.time_limit.max():g} s. "
        "A dash means no solution"
    )
    table = frames.table("table_1", caption, "Sites x customers", frame, "z.2f")
    largest = runs[(runs.instance == runs.instance.iloc[-1]) & (runs.solver != "random_ls")]
    variants = sorted(largest.variant.unique())
    section = Section("Table 1 and Fig. 2", [table])
    if curves := curves_of(largest, incumbents_of(largest, outcome.results)):
        draw = partial(draw_convergence, instances=curves, variants=variants)
        section.items.append(Plot("fig_2", "Fig. 2: the gap over time", draw))
    comparison.sections.append(section)
    ranked = frame.fillna(float("inf"))
    comparison.findings += [
        in_all_cases(
            "Table 1", "matheuristic is ahead of random_ls", ranked.matheuristic < ranked.random_ls
        ),
        in_all_cases(
            "Table 1, Fig. 2",
            "matheuristic is ahead of mip beyond the smallest class",
            (ranked.matheuristic < ranked.mip)[1:],
        ),
    ]


_ALONE = {"solvers": ["matheuristic"], "seeds": 2, "time_limit": 15}

PAPER = Paper(
    "lagos2016",
    "Lagos et al. (2016): a matheuristic for capacitated location",
    short=(
        Part("orlib", "cflp-orlib-short", _ALONE),
        Part(
            "generated",
            "cflp-generated-short",
            {"time_limit": 10, "reference": {"enabled": False}},
        ),
        Part("avella", "cflp-avella-short", _ALONE),
    ),
    full=(
        Part("orlib", "cflp-orlib"),
        Part("generated", "cflp-generated", preparation_seconds=60 * PAPER_SECONDS),
        Part("avella", "cflp-avella"),
    ),
    compare=compare,
)
