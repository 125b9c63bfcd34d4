"""The Parquet tables of a results folder."""

import pyarrow as pa

_TEXT, _REAL = pa.string(), pa.float64()
RUNS = pa.schema(
    {
        "run_id": _TEXT,
        "problem": _TEXT,
        "instance": _TEXT,
        "solver": _TEXT,
        "params": _TEXT,
        "seed": pa.int64(),
        "level": _REAL,
        "status": _TEXT,
        "objective": _REAL,
        "bound": _REAL,
        "best_known": _REAL,
        "gap_pct": _REAL,
        "seconds": _REAL,
        "cpu_seconds": _REAL,
        "host": _TEXT,
        "error": _TEXT,
        "reference": _REAL,
        "reference_kind": _TEXT,
        "certified_gap_pct": _REAL,
        "objective_stderr": _REAL,
        "preparation_seconds": _REAL,
        "settings": _TEXT,
        "time_limit": _REAL,
        "memory_limit": _REAL,
        "metrics": _TEXT,
        "cell_id": _TEXT,
        "instance_digest": _TEXT,
        "solver_code": _TEXT,
        "cpu_model": _TEXT,
        "finished_at": _REAL,
        "format_version": pa.int32(),
    }
)
SOLUTIONS = pa.schema({"run_id": _TEXT, "solution": pa.large_string()})
TRACES = pa.schema(
    {"run_id": _TEXT, "trace_seconds": pa.list_(_REAL), "trace_objective": pa.list_(_REAL)}
)

LOGS = pa.schema({"run_id": _TEXT, "output": pa.large_string()})
# What each run has beside its row, by the folder that holds it.
DETAILS = {"solutions": SOLUTIONS, "traces": TRACES, "logs": LOGS}
