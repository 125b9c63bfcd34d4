"""Reads from a row's metrics how its run could end early: by `stop_at`, or by a tuner's cutoff."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from flpbench.results.run_ids import case_key, cell_id

if TYPE_CHECKING:
    import pandas as pd

# The time of the first incumbent at the target. Only a row that meets its target has this metric.
SECONDS_TO_TARGET = "seconds_to_target"
# These columns of a row are needed to read its `EarlyStop`.
COLUMNS = [
    "cell_id",
    "instance",
    "instance_digest",
    "settings",
    "level",
    "solver",
    "params",
    "time_limit",
    "memory_limit",
    "metrics",
]


class EarlyStop(NamedTuple):
    """What could end a run before its time limit. Each field that is set is a metric of its row."""

    stop_at: float | None = None
    cutoff_seconds: float | None = None
    # This is the highest cost that meets `stop_at`. A case without a reference has none.
    target_cost: float | None = None

    def as_metrics(self) -> dict[str, float]:
        """Return the fields that are set, by their names."""
        return {name: value for name, value in self._asdict().items() if value is not None}


def early_stop_of(row: Mapping[str, Any]) -> EarlyStop:
    """Return a row's early stop.

    The solver of an ordinary run may report metrics of the same names. They are told apart by the
    row's cell id, which is a hash of the true values.
    """
    if not _may_have_one(row["metrics"]):
        return EarlyStop()
    stop = EarlyStop(*map(json.loads(row["metrics"]).get, EarlyStop._fields))
    if stop.stop_at is None and stop.cutoff_seconds is None:
        return EarlyStop()
    return stop if cell_id_of(row, stop) == row["cell_id"] else EarlyStop()


def cell_id_of(row: Mapping[str, Any], stop: EarlyStop) -> str:
    """Return the cell id that follows from a row's other columns and this early stop."""
    case = case_key(row["instance_digest"], row["settings"], row["level"])
    limits = (_given(row["time_limit"]), _given(row["memory_limit"]))
    identity = (row["instance"], case, row["solver"], json.loads(row["params"]))
    return cell_id(*identity, limits, stop.stop_at, stop.cutoff_seconds)


def early_stops(runs: "pd.DataFrame") -> "pd.DataFrame":
    """Return a column for each field of the rows' early stops, with NaN where it is not set."""
    import numpy as np
    import pandas as pd

    values = np.full((len(runs), len(EarlyStop._fields)), np.nan)
    if len(runs) and set(COLUMNS) <= set(runs.columns):
        found = np.array([_may_have_one(text) for text in runs.metrics])
        if rows := runs.loc[found, COLUMNS].to_dict("records"):
            values[found] = np.array([early_stop_of(row) for row in rows], dtype=float)
    return pd.DataFrame(values, index=runs.index, columns=EarlyStop._fields)


def cases_with_several_targets(runs: "pd.DataFrame") -> list[str]:
    """Return the instances on which rows of one case and one `stop_at` had different targets."""
    stops = early_stops(runs)
    if not (has_one := stops.stop_at.notna().to_numpy()).any():
        return []
    case = ["instance", "instance_digest", "settings", "level"]
    rows = runs.loc[has_one, case].assign(
        stop_at=stops.stop_at.to_numpy()[has_one], cost=stops.target_cost.to_numpy()[has_one]
    )
    counts = rows.groupby([*case, "stop_at"]).cost.nunique(dropna=False)
    return list(counts[counts > 1].index.unique("instance"))


def _may_have_one(metrics: Any) -> bool:
    """Return whether the metrics' text names an early stop, which is quicker than parsing it."""
    return isinstance(metrics, str) and ('"stop_at"' in metrics or '"cutoff_seconds"' in metrics)


def _given(limit: float | None) -> float | None:
    """Return a limit as a campaign has it. A data frame has NaN in the place of None."""
    return None if limit is None or limit != limit else float(limit)
