"""Gives published figures the shape of rows, so that tables and tests can take them with the runs.

Such a row stands for all of a rival's runs on one case. It is never stored.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from flpbench.core.notices import some_of
from flpbench.results.gaps import gaps, rounding_of
from flpbench.results.published_cases import Case, rows_by_case
from flpbench.results.published_tables import PublishedTable

MARK = " (published)"
_ID = "published "
# A published row takes these from a run of its case.
_OF_CASE = [*Case._fields[:-1], "case", "reference", "reference_kind", "best_known"]
_SIZES = ["num_facilities", "num_customers"]


def published_runs(
    tables: Sequence[PublishedTable],
    runs: pd.DataFrame,
    catalogue_names: Mapping[str, Sequence[str]],
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for each table and each case of `runs` that it has, and notes on doubts.

    `catalogue_names` go by instance digest. The rows have `is_published`, and the costs `best_cost`
    and `mean_cost`. Their `objective` is the mean, or else the best.
    """
    columns = [name for name in (*_OF_CASE, *_SIZES) if name in runs]
    firsts = runs.drop_duplicates(["case", "level"])[columns].to_dict("records") if tables else []
    facts = {
        Case._make(
            [
                *(each[name] for name in Case._fields[:-1]),
                tuple(catalogue_names.get(each["instance_digest"], ())),
            ]
        ): each
        for each in firsts
    }
    lines: list[dict[str, Any]] = []
    notes = []
    for table in tables:
        found, doubts = rows_by_case(table, facts)
        notes += [f"Left out of {table['label']}: {each}." for each in doubts]
        for case, row in found.items():
            seconds = None if row["seconds"] is None else row["seconds"] * table["time_factor"]
            key = f"{_ID}{table['label']} {len(lines)}"
            lines.append(
                facts[case]
                | dict.fromkeys(["solver", "variant"], table["label"])
                | {"run_id": key, "cell_id": key, "seed": 0, "status": "feasible"}
                | {"objective": row["best"] if row["mean"] is None else row["mean"]}
                | {"best_cost": row["best"], "mean_cost": row["mean"]}
                | {"seconds": seconds, "cpu_seconds": seconds, "is_published": True}
                | {"cite": table["cite"], "time_factor": table["time_factor"]}
            )
    if not lines:
        return pd.DataFrame(), notes
    numbers = ["objective", "best_cost", "mean_cost", "seconds", "cpu_seconds", "reference"]
    rows = pd.DataFrame(lines).astype(dict.fromkeys(numbers, float))
    rows = rows.assign(gap_pct=gaps(rows.objective, rows.reference), params="{}", metrics="{}")
    return rows, [*notes, *_below_the_optimum(rows)]


def with_published(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Return the runs under their own index, followed by the published rows."""
    own = runs.assign(is_published=False)
    if published.empty:
        return own
    first = runs.index.max() + 1
    return pd.concat([own, published.set_axis(range(first, first + len(published)))])


def is_published(rows: pd.DataFrame) -> pd.Series:
    """Return for each row whether it holds published figures, and not a run."""
    # A solver may have a metric of any name, but no run's id starts so.
    if "is_published" not in rows:
        return pd.Series(False, index=rows.index)
    return rows.run_id.str.startswith(_ID).astype(bool)


def without_means(rows: pd.DataFrame) -> set[str]:
    """Return the rivals among the rows that have best costs without means."""
    rivals = rows[is_published(rows)]
    return set(rivals.variant[rivals.mean_cost.isna()]) if len(rivals) else set()


def _below_the_optimum(rows: pd.DataFrame) -> list[str]:
    """Return a note on each rival with a cost that no solution of the campaign's model can have."""
    proved = rows[rows.reference_kind.isin(["optimum", "bound"])]
    least = proved.best_cost.fillna(proved.mean_cost)
    below = proved[
        least + least.map(rounding_of) < proved.reference - proved.reference.map(rounding_of)
    ]
    return [
        f"The costs of {label} on {some_of(list(own.case.unique()))} are below the optimum. Check "
        "that the table holds costs, for the same instances and the same model."
        for label, own in below.groupby("solver")
    ]
