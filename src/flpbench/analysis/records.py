"""Finds the runs that beat a best-known value."""

import pandas as pd

from flpbench.analysis.summary import best_runs
from flpbench.results.gaps import rounding_of
from flpbench.results.published_runs import is_published

# A simulated cost must be this many standard errors below the value.
STANDARD_ERRORS = 3


def find_records(runs: pd.DataFrame) -> pd.DataFrame:
    """Return each case's best run, if it beats the published value by more than its rounding.

    A value for the deterministic problem is no record to beat at another uncertainty level.
    """
    comparable = runs[runs.best_known.notna() & runs.reference_kind.isin(["optimum", "best known"])]
    comparable = comparable[~is_published(comparable)]
    best = best_runs(comparable, ["case", "level"])
    noise = STANDARD_ERRORS * best.objective_stderr.fillna(0.0)
    return best[best.objective + noise < best.best_known - best.best_known.map(rounding_of)]
