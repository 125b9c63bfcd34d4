"""Writes `report.html` and `report/`: a tuning's findings, a design's, or a campaign's."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.analysis.selection import Selection
from flpbench.analysis.summary import best_runs
from flpbench.campaign.config.paper import PaperConfig
from flpbench.core.errors import InputError
from flpbench.core.params import parse
from flpbench.designs.sections import design_sections
from flpbench.publishing.select import described, load, select
from flpbench.reporting import campaign_report, solution_sections
from flpbench.reporting.count_section import count_section
from flpbench.reporting.page import Section, write_page
from flpbench.reporting.paper_notes import citations
from flpbench.reporting.setup_text import setup_paragraph, write_setup
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import own_path, writing_own
from flpbench.tuning.sections import tuning_sections
from flpbench.tuning.stored import is_tuning
from flpbench.tuning.verdict import counted


def write_report(
    folders: Sequence[ResultsFolder],
    given: Mapping[str, Any] | None = None,
    output: Path | None = None,
) -> Path:
    """Write the report of these folders with its parts as files, and return the page's path.

    `given` holds `paper` keys, which win over those of the first folder's campaign. The report goes
    to `output`, or else to the first folder.
    """
    results = folders[0]
    keys = results.document("grid", {}).get("paper", {}) | dict(given or {})
    asked, first = parse(PaperConfig, keys), load(results)
    lead, runs = campaign_report.lead_sentences(first.runs, results), first.runs
    sections = [Section("Warnings", results.document("grid", {}).get("warnings", []))]
    # The settings of a study met different instances or are many, so it has findings of its own.
    is_study = is_tuning(results) or results.document("design") is not None
    setup, rivals_keys = None, []
    if len(runs) and is_study and len(folders) == 1 and asked == PaperConfig():
        setup = setup_paragraph(described(runs, results), folders, _on_the_tuning(results))
        sections += _study_sections(runs, results, setup)
    elif len(runs) or len(folders) > 1:
        selection = select(folders, asked, first=first).marked()
        moment = f"Each run is judged by its incumbent after {selection.moment}."
        setup = setup_paragraph(selection.rows, folders, [moment] * bool(selection.moment))
        rivals_keys = citations(selection)
        if len(selection.runs) != len(runs):
            names = ", ".join(str(each.folder) for each in folders)
            lead.append(f"This report shows {len(selection.runs):,} runs of {names}.")
        lead += selection.notes
        if len(runs) and not is_tuning(results):
            sections += design_sections(runs, results)
        sections += _campaign_sections(selection, asked, runs, setup)
    else:
        sections.append(campaign_report.provenance_section(runs, folders))

    target = results if output is None else _made(output)
    with writing_own(target, replaced="report/*") as folder:
        write_page(folder / "report.html", results.name, lead, sections, folder / "report")
        if setup is not None:
            write_setup(folder / "report", setup, rivals_keys)
    return own_path(target, "report.html")


def _made(output: Path) -> ResultsFolder:
    """Return the folder that a report goes to, after creating it."""
    try:
        output.expanduser().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{output}: cannot be made a folder ({error.strerror})") from None
    return ResultsFolder(output)


def _on_the_tuning(results: ResultsFolder) -> list[str]:
    """Return the sentences of the set-up on a finished tuning's search and its test."""
    if not is_tuning(results) or "test" not in (tuning := results.document("tuning", {})):
        return []
    instances, seeds = (len(tuning["test"][key]) for key in ("instances", "seeds"))
    test = f"{counted(instances, 'other instance')}, with {counted(seeds, 'other seed')}"
    return [tuning["verdict"][0], f"The winner and the defaults were then tested on {test}."]


def _study_sections(runs: pd.DataFrame, results: ResultsFolder, setup: str) -> Iterator[Section]:
    """Yield the sections of a tuning or of a design."""
    if is_tuning(results):
        yield from tuning_sections(runs, results)
    else:
        yield from design_sections(runs, results)
        yield campaign_report.failure_section(runs)
        yield campaign_report.record_section(runs)
        yield solution_sections.solution_section(best_runs(runs, ["case", "level"]), results)
    yield Section("Set-up", [setup])
    yield campaign_report.provenance_section(runs, [results])


def _campaign_sections(
    selection: Selection, asked: PaperConfig, stored: pd.DataFrame, setup: str
) -> Iterator[Section]:
    """Yield the sections of a campaign. `stored` holds the present rows of the first folder."""
    runs, results = selection.runs, selection.folders[0]
    # Only the solution with which a present run ended is at hand.
    shown = runs[(runs.folder == 0) & (selection.moment is None)]
    key = ["run_id", "solver_code"]
    ended = stored.drop(columns="variant").merge(shown[[*key, "variant"]], on=key)
    yield campaign_report.failure_section(runs)
    yield campaign_report.record_section(ended)
    yield count_section(ended)
    yield from campaign_report.result_sections(selection, asked, setup)
    if len(ended):
        yield solution_sections.risk_section(ended)
        yield solution_sections.scenario_section(ended)
        yield solution_sections.solution_section(ended, results)
    yield campaign_report.provenance_section(runs, selection.folders)
