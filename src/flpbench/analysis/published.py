"""Adds the results that papers have published to a campaign's summary."""

import json
from pathlib import Path

import pandas as pd

from flpbench.results.folder import ResultsFolder
from flpbench.results.gaps import gaps

TABLE = Path(__file__).with_name("published.csv")


def with_published(summary: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """Return the summary with the columns `published`, `published_gap` and `published_by`.

    They are filled where a paper has the same instance, level and settings. A solver gets its own
    published cost if there is one, and otherwise the lowest published cost.
    """
    table = pd.read_csv(TABLE)
    names = {
        key: results.document(f"instances/{key}", {}).get("catalogue_names", [])
        for key in summary.instance_digest.unique()
    }
    by_case = dict(list(table.groupby(["instance", "level"])))
    found = []
    for line in summary.itertuples():
        keys = [(name, line.level) for name in names[line.instance_digest]]
        rows = next((by_case[key] for key in keys if key in by_case), table[:0])
        rows = rows[rows.settings.map(json.loads) == _model(line.settings)] if len(rows) else rows
        own = rows[rows.solver == line.solver]
        best = (own if len(own) else rows).nsmallest(1, "objective")
        found.append(
            (best.objective.iloc[0], best.label.iloc[0]) if len(best) else (float("nan"), None)
        )
    added = pd.DataFrame(found, columns=["published", "published_by"], index=summary.index)
    published_gaps = gaps(added.published.astype(float), summary.reference)
    return summary.join(added.assign(published_gap=published_gaps))


def _model(settings: str) -> dict[str, object]:
    """Return the settings that define the objective, without those that only estimate it."""
    incidental = ("uncertainty.replications", "uncertainty.scoring")
    return {key: value for key, value in json.loads(settings).items() if key not in incidental}
