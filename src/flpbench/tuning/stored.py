"""Tells whether a results folder holds a tuning, and which of its rows can be compared."""

import json

import pandas as pd

from flpbench.results.folder import ResultsFolder


def is_tuning(results: ResultsFolder) -> bool:
    """Return whether the folder's latest command was a tuning, finished or not."""
    if results.document("tuning_search") is not None:
        return "open_ended" in results.document("grid", {"open_ended": "started"})
    return results.document("tuning") is not None


def comparable_rows(runs: pd.DataFrame, results: ResultsFolder) -> pd.DataFrame:
    """Return the rows of a tuning's test. Of any other folder, return all rows."""
    tuning = results.document("tuning", {})
    if "test" not in tuning or not is_tuning(results):
        return runs
    names = {json.dumps(tuning[role], sort_keys=True): role for role in ("winner", "default")}
    test = tuning["test"]
    own = runs[
        runs.params.isin(names)
        & runs.instance.isin(test["instances"])
        & runs.seed.isin(test["seeds"])
    ]
    return own.assign(variant=own.solver + " (" + own.params.map(names) + ")")
