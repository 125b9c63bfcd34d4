"""Writes an analysis to a folder."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from flpbench.core.paths import write_text
from flpbench.designs.anova import Anova
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.designs.recommend import Recommendation
from flpbench.designs.sections import advice_sentences, experiment_sections
from flpbench.designs.tables import stage_paragraphs
from flpbench.reporting.latex import escaped
from flpbench.reporting.page import Section, write_page
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import remove_own, writing_own
from flpbench.results.runs import load_runs


def write_design(results: ResultsFolder) -> Experiment | None:
    """Write the analysis of the folder's design into `anova/`. Return it if it gives advice."""
    if (design := results.document("design")) is None:
        return None
    experiment = analyse_experiment(load_runs(results), design)
    remove_own(results, "anova/*")
    if experiment.recommendation is None:
        return None
    paragraphs, lead = stage_paragraphs(experiment), advice_sentences(experiment)
    document = as_document(experiment.anovas, experiment.recommendation) | {
        "confirmation": experiment.confirmation and asdict(experiment.confirmation),
        "screening": experiment.screening and experiment.screening.as_dict(),
        "stages": paragraphs,
        "notes": experiment.notes,
    }
    with writing_own(results) as folder:
        write_analysis(folder / "anova", lead, experiment_sections(experiment), document)
        text = "\n\n".join(map(escaped, [*paragraphs, *lead]))
        write_text(folder / "anova" / "design.tex", f"{text}\n")
    return experiment


def as_document(anovas: Sequence[Anova], recommendation: Recommendation) -> dict[str, Any]:
    """Return the keys that every `anova.json` has."""
    return {
        "recommendation": vars(recommendation),
        "responses": [each.as_dict() for each in anovas],
    }


def write_analysis(
    folder: Path, lead: list[str], sections: Iterable[Section], document: dict[str, Any]
) -> None:
    """Write `anova.html` and `anova.json`, with each table and figure as files beside them."""
    write_page(folder / "anova.html", "Analysis of variance", lead, sections, folder)
    write_text(folder / "anova.json", json.dumps(document, indent=1))
