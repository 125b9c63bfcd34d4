"""Analyses a designed experiment: its observations, an ANOVA of each response, and the advice."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from flpbench.core.errors import InputError
from flpbench.core.notices import some_of
from flpbench.designs import sequential
from flpbench.designs.anova import Anova, Method
from flpbench.designs.confirmation import Confirmation, Noise, confirmation_of
from flpbench.designs.evidence import TIMES, Evidence, scored
from flpbench.designs.factors import Factor, describe_setting
from flpbench.designs.layout import CONFIRMATION, Layout, joined_rows, read_layout, response_column
from flpbench.designs.recommend import (
    Failures,
    Recommendation,
    recommend,
    surface_caveats,
    what_matters,
    what_matters_where,
)
from flpbench.results.rows import FAILED

MAX_FAILURES_NAMED = 5


@dataclass
class Experiment:
    """What a design's runs have shown. `rows` are as `joined_rows` gives them."""

    layout: Layout
    rows: pd.DataFrame
    anovas: list[Anova] = field(default_factory=list)
    # A sequential design's analysis of its first stage, which says what matters.
    screening: Anova | None = None
    recommendation: Recommendation | None = None
    confirmation: Confirmation | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def design_rows(self) -> pd.DataFrame:
        """Return the rows without those of the confirmation, which must not shape the advice."""
        stages = [at for at, each in enumerate(self.layout.stages) if each.name != CONFIRMATION]
        return self.rows[self.rows.stage.isin(stages)]

    @property
    def observations(self) -> pd.DataFrame:
        """Return what the models were fitted to, with the responses on their own scales."""
        tables = [
            each.data.assign(
                **{each.response: each.method.transform.invert(each.data[each.response])}
            )
            for each in self.anovas
        ]
        together, *others = sorted(tables, key=len, reverse=True) or [pd.DataFrame()]
        for table in others:
            together = together.merge(table, how="left")
        return together

    @property
    def by_setting(self) -> pd.DataFrame:
        """Return a line for each point that was run: its runs, its failures and its responses."""
        rows, names = self.design_rows, list(self.layout.responses)
        values = {at: scored(rows, response_column(at), name) for at, name in enumerate(names)}
        counts = {"runs": rows.status != "skipped", "failed": rows.status.isin(FAILED)}
        means = pd.DataFrame(values).groupby(rows.point).mean().rename(columns=response_column)
        return pd.DataFrame(counts).groupby(rows.point).sum().join(means)


def analyse_experiment(runs: pd.DataFrame, document: dict[str, Any]) -> Experiment:
    """Return the analysis of a folder's rows under its `design.json`."""
    layout, table = read_layout(document, runs)
    experiment = analyse_rows(layout, rows := joined_rows(layout, table, runs))
    if missing := len(table) - len(rows):
        experiment.notes.insert(0, f"{missing:,} of the design's {len(table):,} runs are missing.")
    return experiment


def analyse_rows(layout: Layout, rows: pd.DataFrame) -> Experiment:
    """Return the analysis of a layout's rows."""
    experiment = Experiment(layout, rows)
    experiment.notes += _notes_on_runs(experiment)
    analyse = _analyse_sequential if layout.settings.design == "sequential" else _analyse_crossed
    if (found := analyse(experiment)) is not None:
        advice, noise = found
        experiment.recommendation = advice = replace(advice, setting=layout.actual(advice.setting))
        if layout.stages[-1].name == CONFIRMATION:
            experiment.confirmation = confirmation_of(layout, rows, advice, noise())
    return experiment


def _analyse_crossed(experiment: Experiment) -> tuple[Recommendation, Callable[[], Noise]] | None:
    """Fit each response. Return the advice, and how to get the noise for its confirmation."""
    layout, rows = experiment.layout, experiment.design_rows
    settings, stage = layout.settings, layout.stages[0]
    method = Method(stage.model, settings.order, settings.alpha, centre=layout.centre)
    factors: list[str | Factor] = [
        *(layout.factor_names if stage.model == "factorial" else stage.factors)
    ]
    evidence = [
        Evidence.of(rows, response_column(at), name, layout.points, layout.transform)
        for at, name in enumerate(layout.responses)
    ]
    if not _fit_each(experiment, lambda at: evidence[at].analyse_crossed(factors, method)):
        return None
    quality, *others = experiment.anovas
    time = next((each for each in others if each.response in TIMES), None)
    advice = recommend(quality, time, False, _failures(experiment), evidence[0].is_noise_free)
    # A factor with one level left is in no model, and keeps that level.
    setting = {
        name: quality.data[name].tolist()[0] for name in layout.factor_names
    } | advice.setting
    num_seeds = rows.seed[rows.replicate == 1].nunique()
    return replace(advice, setting=setting), lambda: Noise(
        evidence[0].by_seed(factors, method), num_seeds, is_one_run_per_row=False
    )


def _analyse_sequential(
    experiment: Experiment,
) -> tuple[Recommendation, Callable[[], Noise]] | None:
    """Fit the last stage. Return the advice, and how to get the noise for its confirmation."""
    layout, rows = experiment.layout, experiment.design_rows
    last = max(at for at, each in enumerate(layout.stages) if each.name != CONFIRMATION)
    if layout.advice is None or not (rows.stage == last).any():
        experiment.notes.append("The design is not finished, so it gives no advice yet.")
        return None
    if not _fit_each(experiment, lambda at: sequential.stage_analysis(layout, rows, last, at)):
        return None
    quality = experiment.anovas[0]
    experiment.screening = sequential.stage_analysis(layout, rows, 0)
    quality.notes.append(f"This table is of the stage {layout.stages[last].name}.")
    if last:
        quality.notes.append(
            f"Since the screening is tested too, a term matters if its adjusted p is below "
            f"{quality.alpha / 2:g}."
        )
    setting = {name: layout.advice[name] for name in layout.factor_names}
    value = float(quality.method.transform.invert(quality.predict(pd.DataFrame([setting]))[0][0]))
    sentences = [
        f"Use {describe_setting(setting)}. The model of the stage {layout.stages[last].name} "
        f"predicts a {quality.response} of {value:.4g} there.",
        *surface_caveats(quality, setting, value, layout.stages[0].factors, experiment.screening),
        what_matters_where(experiment.screening, quality) if last else what_matters(quality),
    ]
    advice = Recommendation(setting, " ".join(sentences), value, "model")
    num_seeds = rows.block[rows.stage == last].nunique() / rows.instance.nunique()
    return advice, lambda: Noise(
        sequential.stage_analysis(layout, rows, last, by_instance=False),
        num_seeds,
        is_one_run_per_row=True,
    )


def _fit_each(experiment: Experiment, fit: Callable[[int], Anova]) -> bool:
    """Add an ANOVA of each response that allows one. Return whether the first response does."""
    names, rows = list(experiment.layout.responses), experiment.design_rows
    for at, name in enumerate(names):
        if scored(rows, response_column(at), name).isna().all():
            experiment.notes.append(f"No run has a number named {name!r}.")
            continue
        try:
            experiment.anovas.append(fit(at))
        except InputError as error:
            experiment.notes.append(f"No ANOVA of {name}: {error}.")
    if experiment.anovas and experiment.anovas[0].response == names[0]:
        return True
    experiment.notes.append(f"There is no advice, since {names[0]} cannot be analysed.")
    return False


def _failures(experiment: Experiment) -> Failures:
    lines = experiment.by_setting.query("runs > 0")
    settings = pd.DataFrame(experiment.layout.points).iloc[lines.index].reset_index(drop=True)
    return Failures(settings, lines.runs.to_numpy(), lines.failed.to_numpy())


def _notes_on_runs(experiment: Experiment) -> list[str]:
    """Return sentences on the runs that failed, were late or gave no value."""
    rows, points, notes = experiment.design_rows, experiment.layout.points, []
    failed = rows.point[rows.status.isin(FAILED)].value_counts()
    for point, count in failed[:MAX_FAILURES_NAMED].items():
        notes.append(f"{count} runs failed at {describe_setting(points[point])}.")
    if len(others := failed[MAX_FAILURES_NAMED:]):
        notes.append(f"{others.sum()} runs failed at {len(others)} further settings.")
    if len(failed):
        notes.append("A failed run counts as the worst value that any run had on its instance.")
    if num_late := int(rows.late.sum()):
        notes.append(f"{num_late} runs were late; only what they found in time counts.")
    name = next(iter(experiment.layout.responses))
    if 0 < len(lacking := rows[scored(rows, response_column(0), name).isna()]) < len(rows):
        notes.append(
            f"{len(lacking)} runs have no {name} and are left out: at {lacking.point.nunique()} "
            f"settings, on {some_of(list(lacking.instance.unique()))}."
        )
    return notes
