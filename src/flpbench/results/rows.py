"""What a row is: its format's version, its statuses, and its reference."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1

SOLVED = ("optimal", "feasible")
FAILED = ("infeasible", "invalid", "timeout", "out_of_memory", "error")
# How the message of every run that passed its deadline starts.
LATE = "late: "
# The metric with the revision of the problem that evaluated a row. Without it, that is 1.
PROBLEM_REVISION = "problem_revision"
# This metric is true in the row of a job that watched its seed, if the seed cannot have mattered.
SEED_UNUSED = "seed_unused"

# One run, with the columns of all tables.
Record = dict[str, Any]
# Its keys that are not columns of `runs.parquet`.
DETAIL_KEYS = ("solution", "trace_seconds", "trace_objective", "output")


@dataclass(frozen=True)
class Reference:
    """What gaps are measured against. A `published` value is the catalogue's or the user's."""

    value: float
    kind: str
    published: bool


def is_late(runs: "pd.DataFrame") -> "pd.Series":
    """Return for each row whether its run passed the time limit and its tolerance."""
    return runs.error.fillna("").astype(str).str.startswith(LATE) & runs.time_limit.notna()
