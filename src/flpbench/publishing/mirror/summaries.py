"""Builds the MLflow run of each solver at each level. Its means are those of the report."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from flpbench.analysis.like_for_like import common_lines, on_cases, whole_means
from flpbench.analysis.summary import summarise
from flpbench.core.digest import digest
from flpbench.publishing.mirror.cells import COUNTS, add_counts, with_counts
from flpbench.publishing.mirror.curves import Curves
from flpbench.publishing.mirror.entry import Entry, Point, at_level, is_number, params_of
from flpbench.publishing.mirror.lineage import SETTING, Lineage
from flpbench.results.published_runs import MARK

# A summary's convergence curve uses at most this many seeds of each cell.
SEEDS_IN_SUMMARY = 30
GROUP = ["problem", "level", "variant"]
_KEY = ("problem", "level", "solver", "params", "time_limit", "memory_limit")
# These count only where they are set, so that the summaries of other runs keep their keys.
_STOPS = ("stop_at", "cutoff_seconds")
_FACTS = [*_KEY, *_STOPS, "variant", "solver_code", "limit_rule", "is_published"]
_FACTS += ["cite", "time_factor", "is_present"]
# Each metric is the mean over the common instances of this column of a summary.
_MEANS = {
    "gap_pct_mean": "mean_gap",
    "gap_pct_best": "best_gap",
    "objective_mean": "mean_objective",
    "seconds_mean": "seconds",
    "cpu_seconds_mean": "cpu_seconds",
    "seconds_to_best_mean": "seconds_to_best",
    "hits_pct": "hits_pct",
}


@dataclass
class Summary:
    """A summary's entry, with the facts of its earliest row and the positions of all its rows."""

    entry: Entry
    row: dict[str, Any]
    positions: Any

    @property
    def quality(self) -> float:
        """Return what ranks the summary at its level: its mean gap, or else what it has instead."""
        names = ("gap_pct_mean", "gap_pct_best", "objective_mean")
        values = (self.entry.metrics.get(name, math.nan) for name in names)
        return float(next(filter(is_number, values), math.inf))


def summaries_of(
    rows: pd.DataFrame, curves: Curves, lineage: Lineage, are_alike: bool = True
) -> list[Summary]:
    """Return a summary for each problem, level and variant of a selection's rows with their stops.

    Unless the variants `are_alike` in their instances, as those of a search are not, no mean is
    comparable. Each then has only `own_gap_pct` and `seconds_mean`, over the instances that it met.
    """
    lines = summarise(rows)
    lines["hits_pct"] = 100 * lines.hits / lines.tried
    counted = common_lines(lines)[0] if are_alike else lines[lines.best_objective.notna()]
    names = _MEANS if are_alike else {"own_gap_pct": "mean_gap", "seconds_mean": "seconds"}
    means = whole_means(counted, GROUP, list(names.values())).set_axis(list(names), axis=1)
    if are_alike:
        means["common_instances"] = counted.groupby(GROUP).size()
    groups = with_counts(rows).groupby([rows[key] for key in GROUP], sort=False)
    limits = rows.time_limit.fillna(0.0).groupby([rows[key] for key in GROUP]).nunique()
    earliest = rows.sort_values("finished_at", kind="stable").drop_duplicates(GROUP)
    table = earliest.reindex(columns=_FACTS).set_index(GROUP, drop=False)
    table = table.join([groups.agg(**COUNTS), means, limits.rename("num_limits")])
    cases = counted[["case", "level"]].drop_duplicates() if are_alike else counted[:0]

    def curve(positions: Any) -> list[Point]:
        return curves.mean_curve(on_cases(rows.iloc[positions], cases), SEEDS_IN_SUMMARY)

    found = []
    for line in table.to_dict("records"):
        positions = groups.indices[tuple(line[key] for key in GROUP)]
        entry = _rival(line) if line["is_published"] else _solver(line, lineage)
        entry.metrics |= {name: line[name] for name in means}
        if are_alike and not line["is_published"]:
            entry.series = partial(curve, positions)
        found.append(Summary(entry, line, positions))
    return list(_with_distinct_keys(found))


def _solver(line: dict[str, Any], lineage: Lineage) -> Entry:
    """Return the entry of one of the campaign's own solvers, without its means."""
    # This is the key that the releases gave, so that their runs carry on.
    parts = [math.nan if pd.isna(line[name]) else str(line[name]) for name in _KEY]
    stops = [(name, str(line[name])) for name in _STOPS if is_number(line[name])]
    entry = Entry(
        f"summary {digest(*parts, *stops)}",
        "summary",
        at_level(line["variant"], line["level"]),
        line["solver_code"],
        lineage.edition(line, SETTING),
        params_of(line),
        tags=lineage.tags(line),
    )
    if line["num_limits"] > 1:
        has_rule = any(character.isalpha() for character in line["limit_rule"])
        entry.params["time_limit"] = line["limit_rule"] if has_rule else "by instance"
    add_counts(entry, line)
    if not line["solved"]:
        entry.status = "FAILED" if line["failures"] else "KILLED"
    return entry


def _rival(line: dict[str, Any]) -> Entry:
    """Return the entry of a rival's published figures, without its means."""
    params = {key: line[key] for key in ("problem", "solver", "variant", "level", "time_factor")}
    return Entry(
        f"published {digest(line['problem'], line['level'], line['solver'])}",
        "summary",
        at_level(line["variant"] + MARK, line["level"]),
        params=params | ({"cite": line["cite"]} if isinstance(line["cite"], str) else {}),
        tags={"flpbench.published": "true"},
        note="These figures are as published, with the times multiplied by `time_factor`.",
    )


def _with_distinct_keys(summaries: list[Summary]) -> Iterator[Summary]:
    """Yield the summaries, with the variant in the key of any that would share an earlier one's."""
    taken = set()
    for each in summaries:
        if (each.entry.key, each.entry.code) in taken:
            each.entry.key += f" {each.row['variant']}"
        taken.add((each.entry.key, each.entry.code))
        yield each


def version_metrics(rows: pd.DataFrame) -> dict[tuple[Any, ...], dict[str, float]]:
    """Return by `GROUP` the mean gap over the instances that all versions of its solver solved."""
    found = {}
    for _, own in summarise(rows).groupby("solver"):
        groups = common_lines(own)[0].groupby(GROUP).mean_gap
        for key, gap, count in groups.agg(["mean", "size"]).itertuples():
            found[key] = {"versions_gap_pct": gap, "versions_instances": float(count)}
    return found
