"""Turns a checked result into the record that is stored."""

import time

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.grid.layout import Cell, Job
from flpbench.campaign.worker.checked_result import CheckedResult
from flpbench.core.plain_json import to_json, valid_text
from flpbench.results.gaps import gap
from flpbench.results.rows import FORMAT_VERSION, PROBLEM_REVISION, Record, Reference


def _certified_gap(outcome: CheckedResult) -> float | None:
    """Return the gap to the solver's own lower bound, if that is above 0."""
    if outcome.status == "optimal":
        return 0.0
    return gap(outcome.objective, max(outcome.bound or 0.0, 0.0))


def make_record(
    job: Job,
    cell: Cell,
    outcome: CheckedResult,
    config: CampaignConfig,
    reference: Reference | None,
    preparation_seconds: float | None,
) -> Record:
    """Return all that is stored of one run."""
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
        "gap_pct": gap(outcome.objective, value),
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
