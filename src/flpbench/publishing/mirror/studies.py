"""Builds the MLflow runs that give the answer of a tuning or of a design."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.designs.anova import Anova
from flpbench.designs.experiment import Experiment
from flpbench.designs.layout import CONFIRMATION
from flpbench.designs.recommend import Recommendation
from flpbench.designs.sections import advice_sentences
from flpbench.designs.tables import anova_table
from flpbench.publishing.mirror.entry import ROLE_TAG, Entry, at_level, is_number
from flpbench.publishing.mirror.summaries import Summary
from flpbench.reporting.tables import markdown_text
from flpbench.results.folder import ResultsFolder
from flpbench.tuning.stored import comparable_rows
from flpbench.tuning.tables import parameter_table
from flpbench.tuning.validation import ALPHA
from flpbench.tuning.verdict import REFUTED

VERDICT_TAG = "flpbench.verdict"
# MLflow takes about a millisecond for each metric, and a large model has thousands.
MAX_TERMS_TRACKED = 100
# This sets the editions of confirmed advice apart from all others.
CONFIRMED = 10**9

# This is `summaries_of` for some rows, and whether their variants met the same instances.
Summarise = Callable[[pd.DataFrame, bool], list[Summary]]


@dataclass
class Findings:
    """A study's summaries: those that are its answer, and those of its settings, best first."""

    answers: list[Summary]
    settings: list[Summary]
    # The rows to which the positions of `settings` refer.
    rows: pd.DataFrame
    # The parameters that the study varies, and the metric that ranks its settings.
    factors: list[str]
    quality: str
    description: str | None = None
    further: list[Entry] = field(default_factory=list)


def tuning_findings(rows: pd.DataFrame, results: ResultsFolder, summarise: Summarise) -> Findings:
    """Return the winner and the defaults on the test instances, and the settings in training."""
    is_finished = results.document("tuning_search", {}).get("is_finished", True)
    tuning = results.document("tuning", {}) if is_finished else {}
    tested = results.document("tuning_search", {}).get("test", [])
    # A setting is one run, whatever cutoffs its rows had.
    rows = rows.assign(
        variant=rows.groupby("params").variant.transform("first"), cutoff_seconds=None
    )
    training = rows[~rows.instance.isin(tested)]
    settings = summarise(training, False) if len(training) else []
    scores = {_as_row(each["params"]): each.get("score") for each in tuning.get("trials", [])}
    if "test" in tuning:
        scores[_as_row(tuning["default"])] = tuning["progress"]["default"]
    factors = varied(rows)
    _name_by_values(settings, factors)
    for each in settings:
        each.entry.metrics["expected_loss"] = scores.get(each.row["params"])
    quality = "expected_loss" if scores else "own_gap_pct"
    found = Findings([], _best_first(settings, quality), training, factors, quality)
    if "test" not in tuning:
        return found
    found.description = f"{_as_text(tuning['verdict'])}\n\n{parameter_table(tuning).markdown()}"
    test = comparable_rows(rows, results)
    by_params = summarise(rows.loc[test.index], True) if len(test) else []
    for role, title in (("winner", "winner"), ("default", "defaults")):
        for each in (each for each in by_params if each.row["params"] == _as_row(tuning[role])):
            answer = _with_role(each, role, title, found.description)
            answer.entry.metrics["expected_loss"] = scores.get(each.row["params"])
            answer.entry.tags |= {VERDICT_TAG: _verdict(tuning)} if role == "winner" else {}
            found.answers.append(answer)
    return found


def _verdict(tuning: dict[str, Any]) -> str:
    """Return the outcome of a tuning's test in a few words."""
    test = tuning["test"]
    if tuning["winner"] == tuning["default"]:
        return "the defaults stay"
    if REFUTED in tuning["verdict"]:
        return "refuted: keep the defaults"
    if test["p"] is None:
        return "not tested"
    is_better = test["p"] < ALPHA and (test["overall"]["difference"] or 0.0) <= 0
    return f"{'better' if is_better else 'not significant'}, p = {test['p']:.2g}"


def design_findings(
    rows: pd.DataFrame, experiment: Experiment, folder: Path, summarise: Summarise
) -> Findings:
    """Return a design's advice, its ANOVA and its settings. `folder` has the analysis as files."""
    layout, joined = experiment.layout, experiment.rows
    is_fresh = joined.stage.isin([n for n, e in enumerate(layout.stages) if e.name == CONFIRMATION])
    # The confirmation has other seeds, so its rows are no part of a setting's means.
    designed = rows[~rows.run_id.isin(joined.run_id[is_fresh])]
    is_crossed = layout.settings.design != "sequential"
    settings = summarise(designed, is_crossed) if len(designed) else []
    _name_by_values(settings, layout.factor_names)
    quality = "gap_pct_mean" if is_crossed else "own_gap_pct"
    found = Findings([], _best_first(settings, quality), designed, layout.factor_names, quality)
    if (advice := experiment.recommendation) is None:
        return found
    anova = anova_entry(folder, experiment.anovas, advice, advice_sentences(experiment))
    found.description, found.further = anova.note, [anova]
    points = [at for at, each in enumerate(layout.points) if layout.actual(each) == advice.setting]
    at_advice = joined.point.isin(points)
    own = joined[at_advice & is_fresh] if (at_advice & is_fresh).any() else joined[at_advice]
    measured = summarise(rows[rows.run_id.isin(own.run_id)], True) if len(own) else []
    for each in measured or [_never_run(settings[0], advice.setting)]:
        found.answers.append(_with_role(each, "recommended", "recommended", found.description))
        found.answers[-1].entry.tags[VERDICT_TAG] = _confirmed(experiment)
        if (confirmation := experiment.confirmation) is not None:
            # The confirmation's rows take the place of the design's, and do not add to them.
            found.answers[-1].entry.edition += CONFIRMED
            names = ("predicted", "low", "high", "observed")
            found.answers[-1].entry.metrics |= {
                f"confirmation/{name}": getattr(confirmation, name) for name in names
            }
    return found


def _confirmed(experiment: Experiment) -> str:
    """Return in a few words what fresh runs said of a design's advice."""
    if (confirmation := experiment.confirmation) is None:
        return "no confirmation was run"
    if confirmation.defaults is not None and confirmation.defaults["verdict"] in (
        "better",
        "worse",
    ):
        return f"{confirmation.defaults['verdict']} than the defaults"
    words = {True: "as predicted", False: "not as predicted", None: "run again"}
    return words[confirmation.is_inside]


def _never_run(other: Summary, setting: dict[str, Any]) -> Summary:
    """Return a summary without metrics of a setting that has no rows, from any other setting's."""
    values = {f"solver.{name}": value for name, value in setting.items()}
    params = {key: value for key, value in other.entry.params.items() if key != "variant"} | values
    key = f"summary {_as_row(setting)}"[:200]
    entry = Entry(key, "summary", "", other.entry.code, params=params)
    return Summary(entry, other.row, [])


def anova_entry(
    folder: Path, anovas: Sequence[Anova], advice: Recommendation, sentences: Sequence[str]
) -> Entry:
    """Return the run of an analysis, with its tables as a note, and its tests as metrics."""
    tables = [anova_table(each, brief=True) for each in anovas]
    note = "\n\n".join(
        [_as_text(sentences), *(f"{_as_text([t.caption])}\n\n{t.markdown()}" for t in tables)]
    )
    params = {f"recommended.{name}": value for name, value in advice.setting.items()}
    entry = Entry("anova", "anova", "ANOVA", params=params, note=note)
    entry.artifacts = sorted(folder.glob("anova*"))
    entry.basis = [[each.as_dict() for each in anovas], len(entry.artifacts)]
    for anova in anovas:
        shares = {"r2": anova.r2, "r2_adj": anova.r2_adj, "r2_pred": anova.r2_pred}
        entry.metrics |= {f"{anova.response}/{n}": x for n, x in (shares | anova.checks).items()}
        for test in sorted(anova.terms, key=lambda each: -each.sum_sq)[:MAX_TERMS_TRACKED]:
            for name in ("f", "p", "effect"):
                entry.metrics[f"{anova.response}/{name}/{test.term}"] = getattr(test, name)
    return entry


def varied(rows: pd.DataFrame) -> list[str]:
    """Return the parameters in which the rows of a single solver differ."""
    if rows.solver.nunique() > 1:
        return []
    settings = pd.DataFrame(map(json.loads, rows.params.unique())).map(str)
    return [name for name in settings if settings[name].nunique() > 1]


def _with_role(summary: Summary, role: str, title: str, note: str | None) -> Summary:
    """Return a copy of a summary as a run of its own that has this role."""
    own = summary.entry
    entry = replace(
        own,
        key=f"{role} {own.key}",
        name=at_level(title, summary.row["level"]),
        metrics=dict(own.metrics),
        tags=own.tags | {ROLE_TAG: role},
        note=note,
    )
    return Summary(entry, summary.row, [])


def _name_by_values(settings: list[Summary], factors: Sequence[str]) -> None:
    """Name each setting by its number and its values, as the UI cuts a name after a few words."""
    numbers: dict[str, int] = {}
    for each in sorted(settings, key=lambda each: each.row["started"]):
        number = numbers.setdefault(each.row["variant"], len(numbers) + 1)
        params = json.loads(each.row["params"])
        values = (params[name] for name in factors if name in params)
        shown = ", ".join(f"{x:.4g}" if isinstance(x, float) else str(x) for x in values)
        each.entry.name = at_level(f"#{number}: {shown or each.row['variant']}", each.row["level"])


def _best_first(settings: list[Summary], metric: str) -> list[Summary]:
    def order(summary: Summary) -> tuple[float, bool, float]:
        value: Any = summary.entry.metrics.get(metric)
        return summary.row["level"], not is_number(value), value if is_number(value) else 0.0

    return sorted(settings, key=order)


def _as_row(params: dict[str, Any]) -> str:
    """Return parameters as a row has them."""
    return json.dumps(params, sort_keys=True)


def _as_text(sentences: Sequence[str]) -> str:
    """Return sentences as Markdown that shows them as they are."""
    return markdown_text(" ".join(sentences))
