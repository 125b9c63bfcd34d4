"""Builds the usual results table of a paper, with instances as rows and solvers as columns."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flpbench.analysis.compare import MAX_VARIANTS
from flpbench.analysis.groups import common_within, group_means, with_groups
from flpbench.analysis.like_for_like import common_lines
from flpbench.analysis.records import find_records
from flpbench.analysis.selection import Selection
from flpbench.campaign.config.paper import PaperConfig
from flpbench.reporting.paper_notes import KINDS, citations, table_notes
from flpbench.reporting.tables import Column, Table, as_printed, file_stem

DECIMALS = 3


class Measure(NamedTuple):
    """A column that the author may ask for, with its column in a summary."""

    key: str
    title: str
    format: str
    # The least values of a ranked measure are bold.
    is_ranked: bool = False


MEASURES = {
    "best": Measure("best_gap", "Best (%)", f"z.{DECIMALS}f", is_ranked=True),
    "mean": Measure("mean_gap", "Mean (%)", f"z.{DECIMALS}f", is_ranked=True),
    "std": Measure("std_gap", "SD (%)", f"z.{DECIMALS}f"),
    "cost": Measure("best_objective", "Best cost", "cost", is_ranked=True),
    "mean_cost": Measure("mean_objective", "Mean cost", "cost", is_ranked=True),
    "hits": Measure("hits", "Hits", ",.0f"),
    "seconds": Measure("seconds", "Time (s)", "seconds"),
    "seconds_to_best": Measure("seconds_to_best", "To best (s)", "seconds"),
    "seconds_to_target": Measure("seconds_to_target", "To target (s)", "seconds"),
}
_FIRST_TITLES = {"instance": "Instance", "family": "Family", "size": "Facilities × customers"}


class _Row(NamedTuple):
    """A row of the table. `lines` has a line of a summary, or of group means, for each solver."""

    label: str
    lines: list[dict[str, Any]]
    has_rule: bool = False


def paper_tables(
    selection: Selection, summary: pd.DataFrame, asked: PaperConfig
) -> Iterator[Table]:
    """Yield a table for each problem and level."""
    solved = summary.groupby(["problem", "level"]).best_objective.transform("count") > 0
    groups = with_groups(summary[solved]).groupby(["problem", "level"])
    for (problem, level), own in groups:
        if own.variant.nunique() <= MAX_VARIANTS:
            rows = selection.rows
            part = selection.only((rows.problem == problem) & (rows.level == level))
            suffix = "" if groups.ngroups == 1 else f"_{file_stem(f'{problem}_{level:g}')}"
            yield _table(part, own, asked, suffix)


def _table(selection: Selection, summary: pd.DataFrame, asked: PaperConfig, suffix: str) -> Table:
    """Return the table of one problem and level. `suffix` tells it from the report's others."""
    names: list[str] = list(asked.columns)
    if summary.best_gap.isna().all() and summary.mean_gap.isna().all():
        # Without references there are no gaps, and the costs take their place.
        costs = {"best": "cost", "mean": "mean_cost", "std": "mean_cost"}
        names = list(dict.fromkeys(costs.get(name, name) for name in names))
    measures = [_with_digits(MEASURES[name], asked.digits) for name in names]
    common, left_out = common_lines(summary)
    rows = list(
        _instance_rows(summary) if asked.by == "instance" else _group_rows(summary, asked.by)
    )
    if asked.by == "instance" or summary[asked.by].nunique() > 1:
        rows += _mean_rows("Mean", common, summary)
    columns = _leading_columns(summary, asked)
    values, marks = _cells(rows, measures, selection)
    frame = pd.DataFrame(values)
    for variant in selection.variants:
        for measure in measures:
            key = _key(variant, measure)
            # A rival's table has only some of the measures.
            if variant not in selection.rivals or (key in frame and frame[key].notna().any()):
                columns.append(Column(key, measure.title, measure.format, variant))
    frame = frame.reindex(columns=[each.key for each in columns])
    problem, level = summary.problem.iloc[0], summary.level.iloc[0]
    caption = f"Results on {problem}" + (f" at level {level:g}" if level or suffix else "")
    if asked.caption:
        caption = f"{asked.caption} ({problem}, level {level:g})" if suffix else asked.caption
    return Table(
        f"paper{suffix}",
        caption,
        columns,
        frame,
        _best_of_rows(frame, selection.variants, measures, marks),
        marks,
        frozenset(position for position, row in enumerate(rows) if row.has_rule and position),
        table_notes(selection, summary, names, "".join(marks.values()), left_out),
        citations(selection),
        is_float=bool(asked.caption or asked.label),
        label=asked.label and asked.label + suffix.replace("_", "-"),
    )


def _with_digits(measure: Measure, digits: int | None) -> Measure:
    """Return the measure with the author's number of decimals, which no count has."""
    if digits is None or measure.key == "hits":
        return measure
    return measure._replace(format=f"z,.{digits}f")


def _leading_columns(summary: pd.DataFrame, asked: PaperConfig) -> list[Column]:
    """Return the columns that say what a row stands for, and what its gaps are measured against."""
    kinds = set(summary.reference_kind.dropna())
    columns = [Column("label", _FIRST_TITLES[asked.by])]
    if asked.by != "instance":
        columns.append(Column("instances", "Instances", ",.0f"))
    elif kinds:
        title = "Best known" if kinds <= {"optimum", "best known"} else "Reference"
        # A reference keeps its own digits, by which a reader knows it.
        columns.append(Column("reference", title, "cost"))
    return columns + [Column("kind", "Gap to")] * (len(kinds) > 1)


def _instance_rows(summary: pd.DataFrame) -> Iterator[_Row]:
    """Yield a row for each case, and the means of each family if there are several."""
    has_families = summary.family.nunique() > 1
    for family, members in summary.groupby("family", sort=False):
        by_case: dict[str, list[dict[str, Any]]] = {}
        for line in members.to_dict("records"):
            by_case.setdefault(line["case"], []).append(line)
        for position, (case, lines) in enumerate(by_case.items()):
            yield _Row(case, lines, position == 0)
        if has_families:
            yield from _mean_rows(f"Mean of {family}", common_lines(members)[0], members)


def _group_rows(summary: pd.DataFrame, by: str) -> Iterator[_Row]:
    """Yield a row for each family or size, and each kind of reference in it."""
    ordered = summary.sort_values("num_pairs", kind="stable") if by == "size" else summary
    means = group_means(common_within(ordered, by), [by])
    for (label, _), own in means.groupby([by, "reference_kind"], sort=False, dropna=False):
        yield _Row(label, own.to_dict("records"))


def _mean_rows(label: str, common: pd.DataFrame, every: pd.DataFrame) -> Iterator[_Row]:
    """Yield a row of means for each kind of reference that has more than one common case."""
    if common.empty:
        return
    if (count := common.case.nunique()) < every.case.nunique():
        label += f" ({count} of {every.case.nunique()})"
    means = group_means(common, [])
    groups = means[means.instances > 1].groupby("reference_kind", sort=False, dropna=False)
    for position, (_, own) in enumerate(groups):
        yield _Row(label, own.to_dict("records"), position == 0)


def _cells(
    rows: list[_Row], measures: list[Measure], selection: Selection
) -> tuple[list[dict[str, Any]], dict[tuple[int, str], str]]:
    """Return the values of each row by column, and the marks by row and column."""
    # An incumbent of some moment is the solver's own word, and so no record.
    found = find_records(selection.runs if selection.moment is None else selection.runs[:0])
    records = set(found[["case", "variant"]].itertuples(index=False))
    by_key = {each.key: each for each in measures}
    of_best = by_key.get("best_gap") or by_key.get("best_objective")
    of_mean = by_key.get("mean_gap") or by_key.get("mean_objective", measures[0])
    values: list[dict[str, Any]] = []
    marks: dict[tuple[int, str], str] = {}
    for position, row in enumerate(rows):
        first = row.lines[0]
        kind = first["reference_kind"]
        cells = {"label": row.label, "kind": KINDS[kind].short if kind in KINDS else None}
        cells |= {key: first.get(key) for key in ("reference", "instances")}
        for line in row.lines:
            variant = line["variant"]
            cells |= {_key(variant, each): line[each.key] for each in measures}
            earned = [
                (by_key.get("hits"), f"/{line['tried']:,.0f}", pd.notna(line["tried"])),
                (of_best, "*", line.get("proved")),
                (of_best, "†", (line.get("case"), variant) in records),
                (of_mean, "!", line["failed"]),
                (of_mean, "§", line["late"]),
            ]
            for measure, mark, is_earned in earned:
                if measure is not None and is_earned:
                    place = position, _key(variant, measure)
                    marks[place] = marks.get(place, "") + mark
        values.append(cells)
    return values, marks


def _key(variant: str, measure: Measure) -> str:
    """Return the key of the column that holds one measure of one variant."""
    return f"{measure.key} {variant}"


def _best_of_rows(
    frame: pd.DataFrame,
    variants: list[str],
    measures: list[Measure],
    marks: dict[tuple[int, str], str],
) -> frozenset[tuple[int, str]]:
    """Return the (row, column key) of the least gaps and costs in each row, which are bold.

    They are compared as they are printed, so that numbers that look equal are all bold. A mean that
    leaves out failed runs does not compete.
    """
    frame = frame.copy()
    for (position, key), mark in marks.items():
        if "!" in mark and key.startswith("mean_"):
            frame.loc[position, key] = np.nan
    found: set[tuple[int, str]] = set()
    for measure in (each for each in measures if each.is_ranked):
        keys = [key for each in variants if (key := _key(each, measure)) in frame]
        if len(keys) > 1:
            printed = frame[keys].astype(float).map(lambda x, m=measure: as_printed(x, m.format))
            is_least = printed.eq(printed.min(axis=1), axis=0).to_numpy()
            found |= {(int(row), keys[column]) for row, column in np.argwhere(is_least)}
    return frozenset(found)
