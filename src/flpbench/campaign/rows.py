"""The results format: the tables' columns, and how an outcome becomes a row."""

import json
import time
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from flpbench.campaign.outcome import Outcome, to_json

if TYPE_CHECKING:
    from flpbench.campaign.config import CampaignConfig
    from flpbench.campaign.grid import Cell, Job
    from flpbench.campaign.shared_work import SharedWork

FORMAT_VERSION = 1

SOLVED = ("optimal", "feasible")
FAILED = ("infeasible", "invalid", "timeout", "out_of_memory", "error")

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

# One run, with the columns of all three tables.
Record = dict[str, Any]


def percent_above(value: float | None, reference: float | None) -> float | None:
    """There is no per cent of 0."""
    if value is None or not reference:
        return None
    return 100 * (value - reference) / abs(reference)


def _certified_gap(outcome: Outcome) -> float | None:
    if outcome.status == "optimal":
        return 0.0
    return percent_above(outcome.objective, max(outcome.bound or 0.0, 0.0))


def make_record(
    job: "Job", cell: "Cell", outcome: Outcome, config: "CampaignConfig", shared: "SharedWork"
) -> Record:
    instance, case = job.subject.instance, cell.case
    reference = shared.reference(job.subject, case)
    value = reference.value if reference else None
    return {
        "run_id": cell.run_id(job.seed),
        "problem": case.problem,
        "instance": instance.name,
        "solver": job.variant.solver.name,
        "params": json.dumps(job.variant.params, sort_keys=True),
        "seed": job.seed,
        "level": case.uncertainty.level,
        "status": outcome.status,
        "objective": outcome.objective,
        "bound": outcome.bound,
        "best_known": value if reference and reference.published else None,
        "gap_pct": percent_above(outcome.objective, value),
        "seconds": outcome.seconds,
        "cpu_seconds": outcome.cpu_seconds,
        "host": outcome.host,
        "error": outcome.error and outcome.error.encode(errors="replace").decode(),
        "reference": value,
        "reference_kind": reference.kind if reference else None,
        "certified_gap_pct": _certified_gap(outcome),
        "objective_stderr": outcome.objective_stderr,
        "preparation_seconds": shared.seconds(job.subject, case),
        "settings": case.described,
        "time_limit": config.time_limit,
        "memory_limit": config.memory_limit,
        "metrics": to_json(outcome.metrics),
        "cell_id": cell.id,
        "instance_digest": instance.key,
        "solver_code": job.variant.solver.code(),
        "cpu_model": outcome.cpu_model,
        "finished_at": time.time(),
        "format_version": FORMAT_VERSION,
        "solution": outcome.solution,
        "trace_seconds": [point[0] for point in outcome.trace],
        "trace_objective": [point[1] for point in outcome.trace],
    }
