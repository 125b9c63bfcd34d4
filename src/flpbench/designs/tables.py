"""The tables and sentences of an analysis of variance, for the terminal and the report alike."""

from typing import Any

import pandas as pd

from flpbench.designs.anova import Anova, TermTest
from flpbench.designs.experiment import Experiment
from flpbench.designs.factors import Numeric, describe_factor, describe_setting, level_text
from flpbench.designs.layout import CONFIRMATION, response_column
from flpbench.reporting.tables import Column, Table, file_stem

MAX_ALIASES_SHOWN = 3
# A terminal shows no more terms than this; the files have all.
MAX_TERMS_PRINTED = 30

# A sum of squares of at most this share of all terms' is 0.
ROUNDING_ERROR = 1e-20


def anova_table(anova: Anova, brief: bool = False, stem: str = "anova") -> Table:
    """Return a line for each term, with its aliases. A `brief` table shows less."""
    tests, notes = anova.terms, []
    if brief and len(tests) > MAX_TERMS_PRINTED:
        tests = [test for test in tests if test.p is not None and test.p < anova.alpha]
        notes.append(
            f"{len(anova.terms) - len(tests)} terms with p ≥ {anova.alpha:g} are not shown."
        )
    lines: list[dict[str, Any]] = [vars(test) | {"term": _with_aliases(test)} for test in tests]
    # A term without any effect has rounding error in its place.
    noise = ROUNDING_ERROR * sum(test.sum_sq for test in anova.terms)
    for line in (each for each in lines if each["sum_sq"] <= noise):
        line |= {key: 0.0 for key in ("sum_sq", "effect") if line[key] is not None}
    lines.append({"term": "Residual", "sum_sq": anova.residual_sum_sq, "df": anova.residual_df})
    level = f"{100 * (1 - anova.alpha):g}%"
    has_own_errors = anova.method.instance is not None and not brief
    columns = [
        Column("term", "Term"),
        Column("sum_sq", "Sum of squares", ".6g"),
        Column("df", "df", "d"),
        *([Column("error_df", "Error df", ".3g")] if has_own_errors else []),
        Column("f", "F", ".2f"),
        Column("p", "p", "p"),
        Column("p_adjusted", "Adjusted p", "p"),
        Column("effect", "Effect", "z.4g"),
        *([] if brief else [Column("effect_low", f"{level} from", "z.4g")]),
        *([] if brief else [Column("effect_high", f"{level} to", "z.4g")]),
    ]
    if any(test.aliases for test in tests):
        notes.append("The design cannot tell apart terms that are joined by =.")
    if any(test.partial_aliases for test in tests):
        notes.append("A term with ~ also takes a part of interactions that the model lacks.")
    caption = f"Analysis of variance of {anova.label}"
    table = Table.of(f"{stem}_{file_stem(anova.response)}", caption, pd.DataFrame(lines), columns)
    return Table(table.name, table.caption, table.columns, table.frame, notes=notes)


def anova_remarks(anova: Anova) -> list[str]:
    """Return sentences on the fit, the surface, the residuals, and what was left out."""
    shares = {"R²": anova.r2, "adjusted": anova.r2_adj, "predicted": anova.r2_pred}
    fit = [f"{name} {100 * value:.2f}%" for name, value in shares.items() if value is not None]
    sentences = [f"{', '.join(fit)}."] if fit else []
    if (lack := anova.lack_of_fit) is not None:
        ratio = (
            ""
            if lack.f is None
            else f"F = {lack.f:.2f} on {lack.df:.3g} and {lack.error_df:.3g} df, "
        )
        sentences.append(f"Lack of fit: {ratio}p = {lack.p:.2g}.")
    if anova.method.kind == "quadratic" and anova.r2 is not None:
        sentences += _stationary_sentence(anova)
    checks = [
        f"{name.removesuffix('_p').replace('_', ' ')} p = {p:.2g}"
        for name, p in anova.checks.items()
    ]
    return [
        *sentences,
        *([f"Residual checks: {', '.join(checks)}."] if checks else []),
        *anova.notes,
    ]


def stage_paragraphs(experiment: Experiment) -> list[str]:
    """Return a paragraph on each stage: its design, its size and what was concluded."""
    paragraphs = []
    for number, stage in enumerate(experiment.layout.stages):
        own = experiment.rows[experiment.rows.stage == number]
        counts = {
            "run": len(own),
            "setting": own.point.nunique(),
            "instance": own.instance.nunique(),
        }
        runs, settings, instances = (
            f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items()
        )
        sentences = [f"{stage.name}: {stage.design}; {runs} of {settings} on {instances}."]
        if stage.fixed and stage.name != CONFIRMATION:
            sentences.append(f"It holds {describe_setting(stage.fixed)}.")
        paragraphs.append(" ".join([*sentences, stage.conclusion]).strip())
    return paragraphs


def region_table(experiment: Experiment) -> Table:
    """Return each factor's values in each stage, beside its default and the advice."""
    layout, advice = experiment.layout, experiment.recommendation
    texts: dict[str, dict[str, str]] = {}
    if layout.defaults is not None:
        texts["Default"] = {name: level_text(value) for name, value in layout.defaults.items()}
    for stage in (each for each in layout.stages if each.factors):
        texts[stage.name] = {name: level_text(value) for name, value in stage.fixed.items()} | {
            each.name: describe_factor(each) for each in stage.factors
        }
    if advice is not None:
        texts["Advice"] = {name: level_text(value) for name, value in advice.setting.items()}
    frame = pd.DataFrame(texts, index=layout.factor_names).rename_axis("Factor").reset_index()
    columns = [Column(name, name) for name in frame]
    return Table.of("factors", "The factors and their values", frame, columns)


def setting_table(experiment: Experiment) -> Table:
    """Return a line for each setting that was run, with its failures and its mean responses."""
    layout, lines = experiment.layout, experiment.by_setting
    names = {f"factor {at}": name for at, name in enumerate(layout.factor_names)}
    values = {
        key: [level_text(layout.points[at][name]) for at in lines.index]
        for key, name in names.items()
    }
    columns = [
        *(Column(key, name) for key, name in names.items()),
        Column("runs", "Runs", "d"),
        *([Column("failed", "Failed", "d")] if lines.failed.any() else []),
        *(Column(response_column(at), name, ".4g") for at, name in enumerate(layout.responses)),
    ]
    frame = lines.assign(**values).sort_values(response_column(0))
    return Table.of("settings", "The mean responses of each setting, best first", frame, columns)


def _with_aliases(test: TermTest) -> str:
    """Return a term's name with its aliases of the lowest orders, such as `a:b = c:d`."""
    more = len(test.aliases) - MAX_ALIASES_SHOWN
    names = [test.term, *test.aliases[:MAX_ALIASES_SHOWN], *([f"{more} more"] if more > 0 else [])]
    return " = ".join(names) + (" ~" if test.partial_aliases else "")


def _stationary_sentence(anova: Anova) -> list[str]:
    if (found := anova.surface.stationary_point()) is None:
        return ["The surface has no single stationary point."]
    point, kind = found
    ranges = {each.name: each for each in anova.model.factors if isinstance(each, Numeric)}
    is_inside = all(ranges[name].low <= value <= ranges[name].high for name, value in point.items())
    place = ", ".join(f"{name}={value:.4g}" for name, value in point.items())
    sentences = [
        f"The stationary point is a {kind}, {'' if is_inside else 'outside the ranges, '}"
        f"at {place}."
    ]
    p_values = {test.term: test.p or 0.0 for test in anova.terms}
    if flat := [name for name in point if p_values.get(f"{name}^2", 1.0) >= anova.alpha]:
        sentences.append(f"That is uncertain, since no curvature shows in {', '.join(flat)}.")
    return sentences
