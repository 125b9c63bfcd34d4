"""Writes `report.html`: a tuning's findings, or a design's and those of every campaign."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from flpbench.designs.sections import design_sections
from flpbench.reporting.campaign_report import campaign_sections, lead_sentences
from flpbench.reporting.page import Section, write_page
from flpbench.reporting.setup_text import write_setup
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import own_path, writing_own
from flpbench.results.runs import load_runs
from flpbench.tuning.sections import tuning_sections
from flpbench.tuning.stored import is_tuning


def write_report(results: ResultsFolder, export: bool = False) -> Path:
    """Write the report and return its path. With `export`, its parts also go to `report/`."""
    runs = load_runs(results)
    lead = lead_sentences(runs, results)
    with writing_own(results) as folder:
        exports = folder / "report" if export else None
        write_page(folder / "report.html", results.name, lead, _sections(runs, results), exports)
        if exports is not None and len(runs):
            write_setup(exports, runs, results)
    return own_path(results, "report.html")


def _sections(runs: pd.DataFrame, results: ResultsFolder) -> Iterator[Section]:
    yield Section("Warnings", results.document("grid", {}).get("warnings", []))
    if len(runs) and is_tuning(results):
        yield from tuning_sections(runs, results)
        return
    if len(runs):
        yield from design_sections(runs, results)
    yield from campaign_sections(runs, results)
