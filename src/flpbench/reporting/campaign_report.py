"""Builds the sections of a campaign's report from its results folder alone."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from flpbench.analysis.anytime import anytime_scores
from flpbench.analysis.compare import compare, instance_scores
from flpbench.analysis.like_for_like import common_lines
from flpbench.analysis.published import with_published
from flpbench.analysis.records import find_records
from flpbench.analysis.summary import late_note, summarise
from flpbench.reporting.count_section import count_section
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.paper_table import paper_tables
from flpbench.reporting.plots.boxes import draw_gap_boxes
from flpbench.reporting.plots.convergence import MAX_TRACES_PER_CURVE, curves_of, draw_convergence
from flpbench.reporting.plots.profiles import draw_profiles
from flpbench.reporting.plots.ranks import draw_critical_difference
from flpbench.reporting.plots.style import MAX_SERIES, panel_size
from flpbench.reporting.plots.targets import draw_times_to_target
from flpbench.reporting.result_tables import (
    failure_table,
    overall_table,
    record_table,
    summary_table,
)
from flpbench.reporting.setup_text import setup_paragraph
from flpbench.reporting.solution_sections import (
    MAX_PANELS,
    risk_section,
    scenario_section,
    solution_section,
    spread,
)
from flpbench.reporting.statistics_tables import pair_table, rank_table
from flpbench.reporting.tables import Column, Table
from flpbench.results.folder import ResultsFolder
from flpbench.results.rows import FAILED, SOLVED
from flpbench.results.runs import in_last_grid
from flpbench.results.traces import read_traces

# A run reaches the target when it is within this many per cent of the best cost known.
TARGET_PCT = 0.1


def lead_sentences(runs: pd.DataFrame, results: ResultsFolder) -> list[str]:
    """Return what the report says first: what the campaign is, and how its runs ended."""
    grid = results.document("grid", {})
    lead = [grid["description"].rstrip(".") + "."] if grid.get("description") else []
    lead.append(f"{len(runs):,} runs, of which {runs.status.isin(FAILED).sum():,} failed.")
    if (missing := grid.get("num_runs", 0) - len(in_last_grid(runs, results))) > 0:
        lead.append(f"The campaign is not finished: {missing:,} runs are missing.")
    if late := late_note(runs):
        lead.append(late)
    return lead


def campaign_sections(runs: pd.DataFrame, results: ResultsFolder) -> Iterator[Section]:
    """Yield the sections that every campaign's report has, in order."""
    if len(runs):
        summary = with_published(summarise(runs), results)
        # The solvers are ranked within each case, since they may have run different cases.
        ranks = summary.groupby(["case", "level"]).mean_objective.rank(pct=True)
        by_rank = ranks.groupby(summary.variant).mean().sort_values(kind="stable")
        variants = sorted(by_rank.index[:MAX_SERIES])
        common, left_out = common_lines(summary[summary.variant.isin(variants)])
        failures = failure_table(runs)
        if len(failures.frame):
            yield Section("Failures", [failures])
        if len(records := find_records(runs)):
            yield Section("Records", [record_table(records)])
        yield count_section(runs)
        gaps = Section("Gaps and times", [overall_table(summary), summary_table(summary)])
        if summary.variant.nunique() > MAX_SERIES:
            gaps.items.append(
                f"The figures and tests below show the {MAX_SERIES} "
                "solvers that rank best on the instances they ran."
            )
        if common.mean_gap.notna().any() and (
            common.level.nunique() > 1 or common.case.nunique() > 3
        ):
            caption = (
                "Gaps by uncertainty level. Boxes span the "
                "quartiles over instances; markers are means"
            )
            gaps.items.append(
                Plot(
                    "gaps_by_level",
                    ". ".join([caption, *left_out]).rstrip("."),
                    partial(draw_gap_boxes, summary=common, variants=variants),
                )
            )
        yield Section("For a paper", [*paper_tables(summary, runs), setup_paragraph(runs, results)])
        yield gaps
        shown = runs[runs.variant.isin(variants)]
        yield _comparison_section(shown)
        yield _convergence_section(shown, results, variants)
        yield _anytime_section(
            shown.merge(common[["case", "level"]].drop_duplicates()), results, variants
        )
        yield risk_section(runs)
        yield scenario_section(runs)
        yield solution_section(runs, results)
    yield provenance_section(runs, results)


def _comparison_section(runs: pd.DataFrame) -> Section:
    """Return the section of profiles, ranks and tests, which need two solvers on two instances."""
    section = Section("Comparison")
    gaps, left_out = instance_scores(runs)
    if min(gaps.shape) < 2:
        if left_out and runs.variant.nunique() > 1:
            section.items += ["The solvers have too little in common for a test.", *left_out]
        return section
    comparison = compare(runs)
    seconds = instance_scores(runs, "cpu_seconds")[0]
    profiles = partial(draw_profiles, gaps=gaps, seconds=seconds)
    ranks = partial(draw_critical_difference, comparison=comparison)
    section.items += [
        *comparison.warnings,
        Plot(
            "profiles",
            "Performance profiles of the mean gap and of the mean "
            "CPU time, each by itself; higher is better",
            profiles,
        ),
        Plot(
            "critical_difference",
            "Critical-difference diagram. A bar joins solvers that "
            "Holm-corrected Wilcoxon tests do not separate at α = 0.05",
            ranks,
            (7.0, 1.0 + 0.25 * gaps.shape[1]),
        ),
        rank_table(comparison),
        pair_table(comparison),
    ]
    return section


def _convergence_section(
    runs: pd.DataFrame, results: ResultsFolder, variants: list[str]
) -> Section:
    """Return the section with convergence curves for a few cases, spread over the campaign."""
    solved = runs[runs.status.isin(SOLVED)]
    cases = spread(solved[["case", "level"]].drop_duplicates(), MAX_PANELS)
    instances = curves_of(solved.merge(cases), results)
    if not instances:
        return Section("Convergence")
    caption = (
        "The incumbent's gap over time, as the solver reported it: the "
        "median over seeds, in a band between the quartiles"
    )
    draw = partial(draw_convergence, instances=instances, variants=variants)
    return Section("Convergence", [Plot("convergence", caption, draw, panel_size(len(instances)))])


def _anytime_section(runs: pd.DataFrame, results: ResultsFolder, variants: list[str]) -> Section:
    """Return the section on the time to target and the primal integral.

    `runs` must be limited to the cases that all solvers solved.
    """
    section = Section("Time to target")
    chosen = runs[runs.status != "skipped"].groupby("cell_id").head(MAX_TRACES_PER_CURVE)
    if chosen.empty:
        return section
    scores = anytime_scores(chosen, read_traces(results, list(chosen.run_id)), TARGET_PCT)
    if np.isfinite(scores.to_target).any():
        caption = f"The time until a run is within {TARGET_PCT:g}% of the best cost known"
        draw = partial(draw_times_to_target, scores=scores, variants=variants)
        section.items.append(Plot("time_to_target", caption, draw, (3.4, 2.4)))
    scores["reached"] = 100 * np.isfinite(scores.to_target)
    means = (
        scores.groupby(["variant", "case", "level"])[["integral", "reached"]]
        .mean()
        .groupby("variant")
        .mean()
    )
    columns = [
        Column("variant", "Solver"),
        Column("integral", "Primal integral (s)", ".4g"),
        Column("reached", "Runs at the target (%)", ".0f"),
    ]
    caption = (
        "The primal gap integrated up to each instance's longest run, "
        "averaged over instances; lower is better"
    )
    section.items.append(
        Table.of("primal_integral", caption, means.sort_values("integral").reset_index(), columns)
    )
    return section


def provenance_section(runs: pd.DataFrame, results: ResultsFolder) -> Section:
    """Return the section on when, where and with which versions the runs were made."""
    starts = pd.DataFrame(results.document("provenance", []))
    if len(starts):
        starts["versions"] = [
            ", ".join(f"{name} {number}" for name, number in each.items())
            for each in starts.versions
        ]
    hosts = runs.groupby(["host", "cpu_model"], as_index=False).agg(
        runs=("seed", "size"), cpu=("cpu_seconds", "sum")
    )
    start_columns = [
        Column(key, key.capitalize()) for key in ("started", "commit", "platform", "versions")
    ]
    host_columns = [
        Column("host", "Host"),
        Column("cpu_model", "CPU"),
        Column("runs", "Runs", ",d"),
        Column("cpu", "CPU time in rows (s)", ",.1f"),
    ]
    tables = [
        Table.of("starts", "Each start of the campaign", starts, start_columns),
        Table.of("hosts", "Where the runs ran", hosts, host_columns),
    ]
    return Section("Provenance", [table for table in tables if len(table.frame)])
