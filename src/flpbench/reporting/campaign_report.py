"""Builds the sections of a campaign's report from its stored results alone."""

from collections.abc import Iterator, Sequence

import pandas as pd

from flpbench.analysis.caveats import late_note
from flpbench.analysis.records import find_records
from flpbench.analysis.selection import Selection
from flpbench.analysis.shipped_figures import with_shipped_figures
from flpbench.analysis.summary import summarise
from flpbench.campaign.config.paper import PaperConfig
from flpbench.reporting.anytime_sections import anytime_section, convergence_section
from flpbench.reporting.gap_sections import comparison_section, gap_section
from flpbench.reporting.page import Section
from flpbench.reporting.paper_table import paper_tables
from flpbench.reporting.plots.style import MAX_SERIES
from flpbench.reporting.result_tables import failure_table, record_table
from flpbench.reporting.statistics_tables import ablation_table
from flpbench.reporting.tables import Column, Table
from flpbench.results.folder import ResultsFolder
from flpbench.results.rows import FAILED
from flpbench.results.runs import in_last_grid


def lead_sentences(runs: pd.DataFrame, results: ResultsFolder) -> list[str]:
    """Return what the report says first: what the campaign is, and how its runs ended."""
    grid = results.document("grid", {})
    lead = [grid["description"].rstrip(".") + "."] if grid.get("description") else []
    lead.append(f"{len(runs):,} runs, of which {runs.status.isin(FAILED).sum():,} failed.")
    if (missing := grid.get("num_runs", 0) - len(in_last_grid(runs, results))) > 0:
        lead.append(f"The campaign is not finished: {missing:,} runs are missing.")
    return lead + late_note(runs)


def failure_section(runs: pd.DataFrame) -> Section:
    """Return the section on the runs that have no solution, which is empty if all have one."""
    failures = failure_table(runs)
    return Section("Failures", [failures] if len(failures.frame) else [])


def record_section(runs: pd.DataFrame) -> Section:
    """Return the section on the runs that beat a best-known value, which is empty if none does."""
    records = find_records(runs)
    return Section("Records", [record_table(records)] if len(records) else [])


def result_sections(selection: Selection, asked: PaperConfig, setup: str) -> Iterator[Section]:
    """Yield the sections that compare the selection's solvers, starting with those for a paper."""
    summary = summarise(selection.rows)
    if selection.moment is None:
        summary = with_shipped_figures(summary, selection.rows)
    paper = Section("For a paper", [*paper_tables(selection, summary, asked)])
    if selection.baseline and len((table := ablation_table(selection, asked.digits)).frame):
        paper.items.append(table)
    paper.items.append(setup)
    yield paper
    variants = _best_ranked(summary, selection)
    yield gap_section(summary, variants)
    yield comparison_section(selection, variants)
    yield convergence_section(selection, variants)
    yield anytime_section(selection, summary, variants)


def _best_ranked(summary: pd.DataFrame, selection: Selection) -> list[str]:
    """Return as many solvers as a figure can show, in the selection's order."""
    # The solvers are ranked within each case, since they may have run different cases.
    costs = summary.mean_objective.fillna(summary.best_objective)
    ranks = costs.groupby([summary.case, summary.level]).rank(pct=True)
    by_rank = ranks.groupby(summary.variant).mean().sort_values(kind="stable")
    best = set(by_rank.index[:MAX_SERIES])
    return [name for name in selection.variants if name in best]


def provenance_section(runs: pd.DataFrame, folders: Sequence[ResultsFolder]) -> Section:
    """Return the section on when, where and with which versions the runs were made."""
    starts = pd.DataFrame([start for each in folders for start in each.document("provenance", [])])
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
