"""Writes the paragraph on the set-up. It describes the rows, whichever commands made them."""

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.analysis.caveats import seed_counts
from flpbench.analysis.like_for_like import listed
from flpbench.core.notices import in_words
from flpbench.core.paths import write_text
from flpbench.reporting.latex import with_citations
from flpbench.reporting.paper_notes import rival_sentences
from flpbench.reporting.sources import bibliography, source_sentences
from flpbench.results.early_stops import early_stops
from flpbench.results.folder import ResultsFolder
from flpbench.results.published_runs import is_published

MAX_VALUES_NAMED, MAX_SOLVERS_NAMED = 6, 10
_DISTRIBUTIONS = {
    "lognormal": "log-normal, with a variance of the level times the mean",
    "gamma": "gamma-distributed, with a variance of the level times the mean",
    "truncated_normal": "normal and truncated at 0, with a variance of the level times the mean",
    "empirical": "drawn from observed ratios",
}
# The sentence on the uncertainty has these keys in words.
_IN_WORDS = ("uncertainty.distribution", "uncertainty.source", "uncertainty.observations")


def setup_paragraph(
    rows: pd.DataFrame, folders: Sequence[ResultsFolder], remarks: Sequence[str] = ()
) -> str:
    """Return the paragraph on these rows, with `[KEY]` for each citation.

    The rows need the columns `limit_rule` and `catalogue_names` of a `Selection`. `remarks` are
    further sentences on the runs, such as those of a study.
    """
    runs = rows[~is_published(rows)]
    memory_limit = _limit(runs.memory_limit, "memory limit", "MB")
    return " ".join(
        [
            *_on_counts(runs),
            *source_sentences(runs),
            *_on_levels(runs),
            *_on_settings(runs),
            _on_machines(runs, folders),
            f"Each run had {_time_limit(runs)} and {memory_limit}.",
            *_on_early_stops(runs),
            *remarks,
            "Times are wall-clock seconds, without compilation and reading.",
            "Every solution was checked and evaluated independently of the solver that found it.",
            *rival_sentences(rows),
        ]
    )


def write_setup(folder: Path, paragraph: str, rivals_keys: Sequence[str] = ()) -> None:
    """Write the paragraph to `setup.tex`, and our entries of its sources to `references.bib`."""
    entries = {key: entry for key, entry in bibliography().items() if f" [{key}]" in paragraph}
    write_text(folder / "setup.tex", with_citations(paragraph, [*entries, *rivals_keys]) + "\n")
    write_text(folder / "references.bib", "".join(f"{entry}\n\n" for entry in entries.values()))


def _on_counts(runs: pd.DataFrame) -> list[str]:
    """Return the sentences on the numbers of solvers, instances, seeds and runs."""
    start = (
        f"We ran {_count(runs.variant.nunique(), 'solver configuration')} on "
        f"{_count(runs.instance_digest.nunique(), 'instance')}"
    )
    total, counts = f"{_count(len(runs), 'run')} in all", seed_counts(runs)
    if len(counts) == 1:
        (number,) = counts
        sentences = [f"{start}, with {number} seed{'s' * (number != '1')} each: {total}."]
    elif runs.variant.nunique() > MAX_SOLVERS_NAMED:
        sizes = runs.groupby(["variant", "case", "level"]).size()
        sentences = [f"{start}, with {sizes.min()} to {sizes.max()} seeds each: {total}."]
    else:
        had = [f"{number} for {listed(names)}" for number, names in counts.items()]
        sentences = [f"{start}: {total}.", f"The numbers of seeds were {'; '.join(had)}."]
    cells = runs[runs.status != "skipped"].drop_duplicates(["variant", "case", "level"])
    if len(cells) < runs.variant.nunique() * len(runs.drop_duplicates(["case", "level"])):
        sentences.append("Not every configuration ran on every instance, setting and level.")
    return sentences


def _on_levels(runs: pd.DataFrame) -> list[str]:
    """Return the sentences on the levels of uncertainty, and on what was random."""
    if not runs.level.any():
        return []
    levels = [f"{each:g}" for each in sorted(runs.level.unique())]
    sentence = f"The level of uncertainty was {levels[0]}"
    if len(levels) > 1:
        sentence = f"The levels of uncertainty were {in_words(levels)}"
    sentence += ", where 0 is the deterministic problem." if levels[0] == "0" else "."
    cases = runs.loc[runs.level > 0, ["problem", "settings"]].drop_duplicates().to_numpy()
    models = dict.fromkeys(_model(problem, json.loads(text)) for problem, text in cases)
    described = "; in other runs, ".join(filter(None, models))
    return [sentence, *[f"Above level 0, {described}."] * bool(described)]


def _model(problem: str, settings: dict[str, Any]) -> str | None:
    """Return what is random in a built-in problem under these settings, as a clause."""
    if problem == "robust_cflp":
        return "the scenarios' demands were drawn from a range whose half-width is the level"
    if problem not in ("uflp", "lrp"):
        return None
    has_random_demands = problem == "lrp" or settings.get("uncertainty.source") == "demand"
    distribution = settings.get("uncertainty.distribution", "lognormal")
    what = "demands" if has_random_demands else "service costs"
    return f"the {what} were {_DISTRIBUTIONS.get(distribution, distribution)}"


def _on_settings(runs: pd.DataFrame) -> list[str]:
    """Return a sentence on the model's settings that are not at their defaults, if any."""
    values: dict[str, dict[str, None]] = defaultdict(dict)
    cases = runs[["settings", "level"]].drop_duplicates()
    parsed = [(json.loads(text), level) for text, level in cases.to_numpy()]
    for key in sorted({key for settings, _ in parsed for key in settings} - set(_IN_WORDS)):
        for settings, level in parsed:
            if level > 0 or not key.startswith("uncertainty."):
                values[key][str(settings.get(key, "its default")).removesuffix(".0")] = None
    phrases = [
        f"{key.partition('.')[2]} = {' or '.join(own)}"
        if len(own) <= MAX_VALUES_NAMED
        else f"{len(own)} values of {key.partition('.')[2]}"
        for key, own in values.items()
    ]
    return [f"Further settings were {in_words(phrases)}."] if phrases else []


def _on_machines(runs: pd.DataFrame, folders: Sequence[ResultsFolder]) -> str:
    """Return the sentence on the processors, the system and the libraries."""
    every = [start for each in folders for start in each.document("provenance", [])]
    # A command that started after the last of these runs made none of them.
    last = runs.finished_at.max()
    starts = [each for each in every if _timestamp(each["started"]) <= last] or every

    def versions(library: str) -> str:
        """Return the versions of a library that the starts have used, in words."""
        return in_words(
            sorted({each["versions"][library] for each in starts if library in each["versions"]})
        )

    used = {"flpbench": "flpbench", "python": "Python", "numpy": "NumPy", "numba": "Numba"}
    backends = " ".join(runs.backend.dropna().astype(str).unique()) if "backend" in runs else ""
    used |= {
        key: name
        for key, name in (("highspy", "HiGHS"), ("gurobipy", "Gurobi"))
        if name.lower() in backends
    }
    software = in_words([f"{name} {versions(key)}" for key, name in used.items() if versions(key)])
    systems = in_words(sorted({each["platform"].partition("-")[0] for each in starts}))
    processors = in_words(sorted(runs.cpu_model.dropna().unique())) or "unrecorded"
    ending = f" under {systems}, with {software}." if starts else "."
    return f"The runs were made on {processors} processors{ending}"


def _timestamp(text: str) -> float:
    """Return a start's time in Unix seconds, or 0 if it cannot be read."""
    try:
        return datetime.fromisoformat(text).timestamp()
    except ValueError:
        return 0.0


def _time_limit(runs: pd.DataFrame) -> str:
    """Return a phrase for the time limits, with the rules that gave them and who had which."""
    limits = runs.time_limit
    if limits.nunique(dropna=False) == 1:
        return _limit(limits, "time limit", "s")
    rules = runs.groupby("limit_rule", sort=False)
    if rules.ngroups == 1:
        span = f"from {limits.min():,g} to {limits.max():,g} s"
        return f"a time limit of {_rule(runs.limit_rule.iloc[0])}, which is {span},"
    if rules.ngroups > MAX_VALUES_NAMED:
        return _limit(limits, "time limit", "s")
    is_by_solver = (runs.groupby("variant").limit_rule.nunique() == 1).all()
    is_by_instance = (runs.groupby("instance").limit_rule.nunique() == 1).all()
    column, word = ("instance", "on") if is_by_instance and not is_by_solver else ("variant", "for")
    phrases = [f"{_rule(text)} {word} {listed(list(own[column].unique()))}" for text, own in rules]
    return f"a time limit ({'; '.join(phrases)})"


def _rule(text: str) -> str:
    """Return a rule of time limits in words. Its exceptions by name follow it after semicolons."""

    def in_seconds(limit: str) -> str:
        formula = limit.replace("**", "^").replace("*", "×")
        return "none" if limit == "none" else f"{formula} seconds"

    usual, *by_name = text.split("; ")
    if len(by_name) > MAX_VALUES_NAMED:
        return "each instance's own length"
    pairs = (each.rpartition(": ") for each in by_name)
    exceptions = [f"{in_seconds(limit)} on {pattern}" for pattern, _, limit in pairs]
    return in_seconds(usual) + (f" (but {in_words(exceptions)})" if exceptions else "")


def _limit(values: pd.Series, name: str, unit: str) -> str:
    """Return a phrase for the runs' limits, such as "a time limit of 10 s" or "no time limit"."""
    if values.isna().all():
        return f"no {name}"
    limits = [f"{each:,g} {unit}" for each in sorted(values.dropna().unique())]
    if len(limits) > MAX_VALUES_NAMED:
        limits = [f"{limits[0]} to {limits[-1]}"]
    return f"a {name} of {' or '.join([*limits, 'none'] if values.isna().any() else limits)}"


def _on_early_stops(runs: pd.DataFrame) -> list[str]:
    """Return a sentence on the runs that had a target, and one on those that had a cutoff."""
    stops, sentences = early_stops(runs), []
    if len(gaps := stops.stop_at[stops.target_cost.notna()]):
        who = "Each run was" if len(gaps) == len(runs) else _share(len(gaps), runs)
        named = " or ".join(f"{each:g}%" for each in sorted(gaps.unique()))
        sentences.append(f"{who} set to stop once its gap to the reference was at most {named}.")
    if len(cutoffs := stops.cutoff_seconds.dropna()):
        sentences.append(
            f"{_share(len(cutoffs), runs)} given a cutoff of at most {cutoffs.max():,.3g} s."
        )
    return sentences


def _share(number: int, runs: pd.DataFrame) -> str:
    """Return the start of a sentence on this many of the runs."""
    return f"In {number:,} of the {_count(len(runs), 'run')}, the solver was"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"
