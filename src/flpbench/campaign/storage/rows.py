"""The results format: the statuses, and how a checked result becomes a row."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.grid.layout import Cell, Job
from flpbench.campaign.worker.checked_result import LATE, CheckedResult
from flpbench.core.plain_json import to_json, valid_text

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1

SOLVED = ("optimal", "feasible")
FAILED = ("infeasible", "invalid", "timeout", "out_of_memory", "error")
# The metric with the revision of the problem that evaluated a row. Without it, that is 1.
PROBLEM_REVISION = "problem_revision"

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


def percent_above(value: float | None, reference: float | None) -> float | None:
    """There is no per cent of 0."""
    if value is None or not reference:
        return None
    return 100 * (value - reference) / abs(reference)


def _certified_gap(outcome: CheckedResult) -> float | None:
    if outcome.status == "optimal":
        return 0.0
    return percent_above(outcome.objective, max(outcome.bound or 0.0, 0.0))


def make_record(
    job: Job,
    cell: Cell,
    outcome: CheckedResult,
    config: CampaignConfig,
    reference: Reference | None,
    preparation_seconds: float | None,
) -> Record:
    """All that is stored of one run."""
    instance, case = job.instance, cell.case
    value = reference.value if reference else None
    metrics = {name: each for name, each in outcome.metrics.items() if name != PROBLEM_REVISION}
    if case.revision > 1:
        metrics[PROBLEM_REVISION] = case.revision
    return {
        "run_id": cell.run_id(job.seed),
        "problem": case.problem.name,
        "instance": instance.name,
        "solver": job.variant.solver.title,
        "params": job.variant.described,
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
        "error": outcome.error and valid_text(outcome.error),
        "reference": value,
        "reference_kind": reference.kind if reference else None,
        "certified_gap_pct": _certified_gap(outcome),
        "objective_stderr": outcome.objective_stderr,
        "preparation_seconds": preparation_seconds,
        "settings": case.described,
        "time_limit": config.time_limit,
        "memory_limit": config.memory_limit,
        "metrics": to_json(metrics),
        "cell_id": cell.id,
        "instance_digest": instance.key,
        "solver_code": job.variant.solver.code(),
        "cpu_model": outcome.cpu_model,
        "finished_at": time.time(),
        "format_version": FORMAT_VERSION,
        "solution": outcome.solution,
        "trace_seconds": [seconds for seconds, _ in outcome.trace],
        "trace_objective": [objective for _, objective in outcome.trace],
        "output": outcome.output,
    }
