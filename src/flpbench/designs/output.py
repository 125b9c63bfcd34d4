"""Writes an ANOVA to a folder and to MLflow."""

import json
from pathlib import Path

from flpbench.campaign.tracking.entries import Entry
from flpbench.campaign.tracking.mirror import Mirror
from flpbench.core.digest import digest
from flpbench.core.paths import write_text
from flpbench.designs.anova import Anova
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.designs.recommend import Recommendation
from flpbench.designs.sections import anova_section
from flpbench.designs.tables import anova_table
from flpbench.reporting.page import write_page
from flpbench.results.folder import ResultsFolder
from flpbench.results.own_files import writing_own
from flpbench.results.runs import load_runs


def write_design(results: ResultsFolder) -> Experiment | None:
    """Write the analysis of the folder's design into `anova/`, and return it, if there is one."""
    if (design := results.document("design")) is None:
        return None
    experiment = analyse_experiment(load_runs(results), design)
    if experiment.recommendation is None:
        return None
    with writing_own(results) as folder:
        write_anovas(folder / "anova", experiment.anovas, experiment.recommendation)
    return experiment


def track_design(mirror: Mirror, results: ResultsFolder, experiment: Experiment) -> None:
    """Send what `write_design` has written to MLflow."""
    assert experiment.recommendation is not None
    publish_anovas(mirror, results.folder / "anova", experiment.anovas, experiment.recommendation)


def write_anovas(folder: Path, anovas: list[Anova], recommendation: Recommendation) -> None:
    """`anova.html` and `anova.json`, with each table and figure as files beside them."""
    write_page(
        folder / "anova.html",
        "Analysis of variance",
        [recommendation.text],
        map(anova_section, anovas),
        folder,
    )
    document = {
        "recommendation": vars(recommendation),
        "responses": [anova.as_dict() for anova in anovas],
    }
    write_text(folder / "anova.json", json.dumps(document, indent=1))


def publish_anovas(
    mirror: Mirror, folder: Path, anovas: list[Anova], recommendation: Recommendation
) -> None:
    """One MLflow run, with the tests as metrics and the files as artifacts."""
    entry = Entry(
        "ANOVA", {f"recommended.{name}": value for name, value in recommendation.setting.items()}
    )
    advice = f"```\n{recommendation.text.replace('`', chr(39))}\n```"
    mirror.describe("\n\n".join([advice, anova_table(anovas[0]).markdown()]))
    entry.artifacts = sorted(folder.glob("anova*"))
    for anova in anovas:
        for name, value in {
            "r2": anova.r2,
            "r2_adj": anova.r2_adj,
            "r2_pred": anova.r2_pred,
            **anova.checks,
        }.items():
            entry.add(f"{anova.response}/{name}", value)
        for test in anova.terms:
            for name in ("f", "p", "effect"):
                entry.add(f"{anova.response}/{name}/{test.term}", getattr(test, name))
    mirror.publish("anova", digest([anova.as_dict() for anova in anovas]), entry)
