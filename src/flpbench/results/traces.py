"""Incumbent traces on a common time axis."""

from collections.abc import Collection

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.results.folder import ResultsFolder

# The seconds at which the incumbent improved, and its objectives.
Trace = tuple[Floats, Floats]


def read_traces(results: ResultsFolder, run_ids: Collection[str]) -> dict[str, Trace]:
    return {
        row["run_id"]: (np.array(row["trace_seconds"]), np.array(row["trace_objective"]))
        for row in results.details("traces", run_ids).to_pylist()
        if row["trace_seconds"]
    }


def time_grid(traces: list[Trace], num_points: int, until: float = 0.0) -> Floats:
    """Log-spaced, from when every run has an incumbent to the last improvement or `until`."""
    first = max(*(seconds[0] for seconds, _ in traces), 1e-6)
    return np.geomspace(
        first, max(first, until, *(seconds[-1] for seconds, _ in traces)), num_points
    )


def incumbents_at(traces: list[Trace], times: Floats) -> Floats:
    """A row for each trace; NaN before its first incumbent."""
    return np.array(
        [
            np.append(np.nan, costs)[np.searchsorted(seconds, times, side="right")]
            for seconds, costs in traces
        ]
    )
