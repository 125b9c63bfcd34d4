"""Reads the runs' traces of incumbents, and puts them on a common time axis."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.results.folder import ResultsFolder

if TYPE_CHECKING:
    import pandas as pd

# A trace holds the seconds at which the incumbent improved, and the objective at each time.
Trace = tuple[Floats, Floats]


def read_traces(results: ResultsFolder, run_ids: Collection[str]) -> dict[str, Trace]:
    """Return the traces of these runs by run id, without the runs that recorded nothing."""
    return {
        row["run_id"]: (np.array(row["trace_seconds"]), np.array(row["trace_objective"]))
        for row in results.details("traces", run_ids).to_pylist()
        if row["trace_seconds"]
    }


def traces_of(incumbents: "pd.DataFrame") -> dict[Any, Trace]:
    """Return the lines of `results.incumbents` as traces, by the index of each run's row."""
    seconds, costs = incumbents.seconds.to_numpy(), incumbents.objective.to_numpy()
    return {run: (seconds[at], costs[at]) for run, at in incumbents.groupby("run").indices.items()}


def time_grid(traces: list[Trace], num_points: int, until: float = 0.0) -> Floats:
    """Return log-spaced times that start when every run has an incumbent.

    They end at the last improvement or at `until`, whichever is later.
    """
    first = max(*(seconds[0] for seconds, _ in traces), 1e-6)
    return np.geomspace(
        first, max(first, until, *(seconds[-1] for seconds, _ in traces)), num_points
    )


def incumbents_at(traces: list[Trace], times: Floats) -> Floats:
    """Return a row for each trace: its objective at each time, or NaN before the first one."""
    return np.array(
        [
            np.append(np.nan, costs)[np.searchsorted(seconds, times, side="right")]
            for seconds, costs in traces
        ]
    )
