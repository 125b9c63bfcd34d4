"""The report's sections on a designed experiment."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from flpbench.designs import plots, surface_plots
from flpbench.designs.anova import Anova
from flpbench.designs.evidence import TIMES
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.designs.layout import response_column
from flpbench.designs.recommend import Recommendation, setting_means
from flpbench.designs.tables import (
    anova_remarks,
    anova_table,
    region_table,
    setting_table,
    stage_paragraphs,
)
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.style import panel_size
from flpbench.reporting.tables import Column, Table
from flpbench.results.folder import ResultsFolder


def design_sections(runs: pd.DataFrame, results: ResultsFolder) -> Iterator[Section]:
    """Yield the advice and the analysis of the folder's design, if it has one."""
    if (design := results.document("design")) is not None:
        experiment = analyse_experiment(runs, design)
        yield Section("Advice", [*advice_sentences(experiment)])
        yield from experiment_sections(experiment)


def advice_sentences(experiment: Experiment) -> list[str]:
    """Return the advice, its confirmation, and what is to be said of the runs."""
    found = (experiment.recommendation, experiment.confirmation)
    return [*(each.text for each in found if each is not None), *experiment.notes]


def experiment_sections(experiment: Experiment) -> Iterator[Section]:
    """Yield the design with its stages, an ANOVA of each response, and the data."""
    design = Section("Design", [*stage_paragraphs(experiment), region_table(experiment)])
    names = list(experiment.layout.responses)
    lines = experiment.by_setting
    is_crossed = experiment.layout.settings.design != "sequential"
    # A sequential design's settings meet different instances, so their means cannot be compared.
    if is_crossed and (times := [name for name in names[1:] if name in TIMES]):
        means = pd.DataFrame(experiment.layout.points).iloc[lines.index].set_axis(lines.index)
        responses = lines[[response_column(0), response_column(names.index(times[0]))]]
        design.items += trade_off_plot(
            means, responses.set_axis([names[0], times[0]], axis=1), experiment.recommendation
        )
    yield design
    if experiment.screening is not None:
        yield anova_section(experiment.screening, title="Screening", stem="screening")
    for anova in experiment.anovas:
        yield anova_section(anova, experiment.recommendation)
    data = Section("The design's data", [setting_table(experiment)] if is_crossed else [])
    if len(frame := experiment.observations):
        columns = [
            Column(name, name, ".6g" if frame[name].dtype.kind in "if" else None) for name in frame
        ]
        data.items.append(Table.of("observations", "The observations", frame, columns))
    yield data


def table_sections(
    anovas: list[Anova], advice: Recommendation, maximise: bool
) -> Iterator[Section]:
    """Yield the analysis of any table. A second response is a time."""
    if len(anovas) > 1:
        settings = anovas[0].data[list(advice.setting)].drop_duplicates(ignore_index=True)
        means = {
            each.response: each.method.transform.invert(setting_means(each, settings))
            for each in anovas
        }
        yield Section(
            "Trade-off", [*trade_off_plot(settings, pd.DataFrame(means), advice, maximise)]
        )
    for anova in anovas:
        yield anova_section(anova, advice)


def trade_off_plot(
    settings: pd.DataFrame,
    means: pd.DataFrame,
    advice: Recommendation | None,
    maximise: bool = False,
) -> list[Plot]:
    """Return the Pareto plot of `means`, a response and a time for each setting, if it has any."""
    if (means := means.dropna()).empty:
        return []
    caption = "Each setting's means. The line joins those that no other beats in both"
    draw = partial(
        surface_plots.draw_trade_off,
        settings=settings.loc[means.index],
        means=means,
        advice=None if advice is None else advice.setting,
        maximise=maximise,
    )
    return [Plot("trade_off", caption, draw, (7.0, 3.6))]


def anova_section(
    anova: Anova, advice: Recommendation | None = None, title: str = "ANOVA", stem: str = "anova"
) -> Section:
    """Return the table, with plots of the effects, the surface and the residuals."""
    table = anova_table(anova, stem=stem)
    section = Section(f"{title} of {anova.response}", [table, *anova_remarks(anova)])

    def add(name: str, caption: str, draw: plots.Drawing, size: tuple[float, float]) -> None:
        section.items.append(
            Plot(f"{table.name}_{name}", caption, partial(draw, anova=anova), size)
        )

    if anova.lenth is not None:
        caption = "Half-normal plot of the effects. Those that are only noise lie along the line"
        add("half_normal", caption, plots.draw_half_normal, (5.0, 3.4))
    elif anova.has_noise and (num_bars := min(len(plots.ranked_tests(anova)), plots.MAX_BARS)):
        add("pareto", "Pareto chart of the effects", plots.draw_pareto, (7.0, 1.2 + 0.2 * num_bars))
    if anova.r2 is None:
        return section
    size = panel_size(len(anova.model.factors), 2.0, 4)
    if anova.method.kind == "quadratic":
        setting = anova.surface.best() if advice is None else advice.setting
        caption = (
            "The model along each factor, with the others as advised. "
            "A band is the interval of the change from the advice"
        )
        add("profiles", caption, partial(surface_plots.draw_profiles, setting=setting), size)
        if pairs := surface_plots.contour_pairs(anova):
            caption = (
                "Contours of the model, with the other factors as advised. "
                "The star is the advice, and the dots were run"
            )
            draw = partial(surface_plots.draw_contours, setting=setting)
            add("contours", caption, draw, panel_size(len(pairs), 2.6))
    else:
        intervals = f", with {100 * (1 - anova.alpha):g}% intervals" if anova.has_noise else ""
        if intervals and anova.method.instance is not None:
            intervals += " of their distances from the model's centre"
        add(
            "main_effects",
            f"Least-squares means of each level{intervals}",
            plots.draw_main_effects,
            size,
        )
        if terms := plots.strongest_interactions(anova):
            caption = "The strongest interactions; parallel lines mean none"
            add("interactions", caption, plots.draw_interactions, panel_size(len(terms)))
    if anova.has_noise:
        caption = "Residuals against the fit and against normal quantiles"
        add("residuals", caption, plots.draw_residuals, (7.0, 2.8))
    return section
