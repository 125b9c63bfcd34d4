"""Adds to a campaign's summary what the papers published for the same instances and models."""

import pandas as pd

from flpbench.results.published_runs import is_published, published_runs
from flpbench.results.published_tables import shipped_index, shipped_table


def with_shipped_figures(summary: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the summary of a selection's rows with `published_gap` and `published_by`.

    A solver gets the best cost that its own paper has, and otherwise the lowest of those papers.
    """
    runs = rows[~is_published(rows)]
    methods = {name: each for name, each in shipped_index().items() if "solver" in each}
    problems = set(runs.problem[runs.catalogue_names.map(len) > 0])
    tables = [shipped_table(name) for name, each in methods.items() if each["problem"] in problems]
    names = dict(zip(runs.instance_digest, runs.catalogue_names, strict=True))
    if (figures := published_runs(tables, runs, names)[0]).empty:
        return summary
    solvers = {each["label"]: each["solver"] for each in methods.values()}
    figures = figures.sort_values("objective", kind="stable").assign(
        published_gap=figures.gap_pct,
        published_by=figures.solver,
        solver=figures.solver.map(solvers),
    )
    added = ["published_gap", "published_by"]
    own, lowest = (
        summary[keys].merge(figures.drop_duplicates(keys)[[*keys, *added]], how="left")[added]
        for keys in (["case", "level", "solver"], ["case", "level"])
    )
    return summary.join(own.fillna(lowest).set_axis(summary.index)[~summary.is_published])
