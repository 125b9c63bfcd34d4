"""Writes an analysis to a folder and to MLflow."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from flpbench.campaign.tracking.entries import Entry
from flpbench.campaign.tracking.mirror import Mirror
from flpbench.core.digest import digest
from flpbench.core.paths import write_text
from flpbench.designs.anova import Anova
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.designs.recommend import Recommendation
from flpbench.designs.sections import advice_sentences, experiment_sections
from flpbench.designs.tables import anova_table, stage_paragraphs
from flpbench.reporting.latex import escaped
from flpbench.reporting.page import Section, write_page
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import remove_own, writing_own
from flpbench.results.runs import load_runs

# MLflow takes about a millisecond for each metric, and a large model has thousands.
MAX_TERMS_TRACKED = 100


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


def track_design(mirror: Mirror, results: ResultsFolder, experiment: Experiment) -> None:
    """Send what `write_design` has written to MLflow."""
    assert experiment.recommendation is not None
    text = " ".join(advice_sentences(experiment))
    track_analysis(
        mirror, results.folder / "anova", experiment.anovas, experiment.recommendation, text
    )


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


def track_analysis(
    mirror: Mirror, folder: Path, anovas: Sequence[Anova], recommendation: Recommendation, text: str
) -> None:
    """Make one MLflow run, with the tests as metrics and the folder's files as artifacts."""
    entry = Entry(
        "ANOVA", {f"recommended.{name}": value for name, value in recommendation.setting.items()}
    )
    advice = f"```\n{text.replace('`', chr(39))}\n```"
    mirror.describe("\n\n".join([advice, anova_table(anovas[0], brief=True).markdown()]))
    entry.artifacts = sorted(folder.glob("anova*"))
    for anova in anovas:
        shares = {"r2": anova.r2, "r2_adj": anova.r2_adj, "r2_pred": anova.r2_pred}
        for name, value in (shares | anova.checks).items():
            entry.add(f"{anova.response}/{name}", value)
        for test in sorted(anova.terms, key=lambda each: -each.sum_sq)[:MAX_TERMS_TRACKED]:
            for name in ("f", "p", "effect"):
                entry.add(f"{anova.response}/{name}/{test.term}", getattr(test, name))
    mirror.publish("anova", digest([anova.as_dict() for anova in anovas], text), entry)
