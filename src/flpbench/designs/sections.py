"""The report's sections on a designed experiment."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from flpbench.designs import plots as effects
from flpbench.designs.anova import Anova
from flpbench.designs.experiment import Experiment, analyse_experiment
from flpbench.designs.tables import anova_remarks, anova_table
from flpbench.reporting.page import Plot, Section
from flpbench.reporting.plots.style import panel_size
from flpbench.reporting.tables import Column, Table
from flpbench.results.folder import ResultsFolder


def design_sections(runs: pd.DataFrame, results: ResultsFolder) -> Iterator[Section]:
    """Yield the analysis of the folder's design, if it has one."""
    if (design := results.document("design")) is not None:
        yield from experiment_sections(analyse_experiment(runs, design), design["aliases"])


def experiment_sections(experiment: Experiment, aliases: list[str]) -> Iterator[Section]:
    """A design's recommendation and observations, then an ANOVA for each response."""
    design = Section("Design", [*experiment.notes])
    if experiment.recommendation is not None:
        design.items.insert(0, experiment.recommendation.text)
    if aliases:
        design.items.append(f"Aliases: {'; '.join(aliases)}.")
    frame = experiment.observations
    columns = [
        Column(name, name, ".6g" if frame[name].dtype.kind in "if" else None) for name in frame
    ]
    design.items.append(Table.of("observations", "The observations", frame, columns))
    yield design
    yield from map(anova_section, experiment.anovas)


def anova_section(anova: Anova) -> Section:
    """The table, with plots of the effects and of the residuals."""
    table = anova_table(anova)
    section = Section(f"ANOVA of {anova.response}", [table, *anova_remarks(anova)])

    def add(name: str, caption: str, draw: effects.Drawing, size: tuple[float, float]) -> None:
        section.items.append(
            Plot(f"{table.name}_{name}", caption, partial(draw, anova=anova), size)
        )

    if anova.testable and (num_bars := sum(bool(term.factors) for term in anova.model.terms)):
        add(
            "pareto",
            "Pareto chart of the effects",
            effects.draw_pareto,
            (7.0, 1.2 + 0.2 * min(num_bars, effects.MAX_BARS)),
        )
    if anova.r2 is not None:
        intervals = f", with {100 * (1 - anova.alpha):g}% intervals" if anova.testable else ""
        add(
            "main_effects",
            f"Least-squares means of each level{intervals}",
            effects.draw_main_effects,
            panel_size(len(anova.model.factors), 2.0, 4),
        )
        if pairs := effects.strongest_interactions(anova):
            add(
                "interactions",
                "The strongest interactions; parallel lines mean none",
                effects.draw_interactions,
                panel_size(len(pairs)),
            )
    if anova.testable:
        add(
            "residuals",
            "Residuals against the fit and against normal quantiles",
            effects.draw_residuals,
            (7.0, 2.8),
        )
    return section
