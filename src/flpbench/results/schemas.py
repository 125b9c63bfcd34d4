"""The Parquet tables of a results folder."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa

from flpbench.core.errors import InputError
from flpbench.results.rows import FORMAT_VERSION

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

# The columns that every row fills, and those among them that hold a JSON object.
REQUIRED = (
    "run_id",
    "cell_id",
    "problem",
    "instance",
    "instance_digest",
    "solver",
    "solver_code",
    "seed",
    "level",
    "status",
    "finished_at",
    "format_version",
    "params",
    "settings",
    "metrics",
)
JSON_COLUMNS = ("params", "settings", "metrics")


def require_known_version(path: Path, version: int) -> None:
    """Raise `InputError` if a file was written in a later format."""
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: written in results format {version}, and this flpbench reads up to "
            f"{FORMAT_VERSION}; upgrade flpbench"
        )


def is_record(value: Any) -> bool:
    """Return whether parsed JSON is a run's record that fits all tables."""
    if not isinstance(value, dict) or any(value.get(name) is None for name in REQUIRED):
        return False
    try:
        pa.scalar(value, _RECORD)
    except (pa.ArrowException, ValueError, TypeError, OverflowError):
        return False
    return all(is_json_object(value[name]) for name in JSON_COLUMNS)


@lru_cache(maxsize=64)
def is_json_object(text: str) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        return False


_RECORD = pa.struct(pa.unify_schemas([RUNS, *DETAILS.values()]))
