"""Turns a checked result into the record that is stored."""

import time
from typing import Any

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.driver.targets import target_cost
from flpbench.campaign.grid.layout import Cell, Job
from flpbench.campaign.worker.checked_result import CheckedResult
from flpbench.core.plain_json import to_json, valid_text
from flpbench.registry.solvers import EXTERNAL
from flpbench.results.early_stops import SECONDS_TO_TARGET, EarlyStop
from flpbench.results.gaps import gap
from flpbench.results.rows import (
    FORMAT_VERSION,
    PROBLEM_REVISION,
    SEED_UNUSED,
    SOLVED,
    Record,
    Reference,
)


def _certified_gap(outcome: CheckedResult) -> float | None:
    """Return the gap to the solver's own lower bound, if that is above 0."""
    if outcome.status == "optimal":
        return 0.0
    return gap(outcome.objective, max(outcome.bound or 0.0, 0.0))


def _with_early_stop(
    metrics: dict[str, Any], stop: EarlyStop, outcome: CheckedResult
) -> dict[str, Any]:
    """Return the metrics with those of an early stop, in the place of a solver's namesakes."""
    if not (own := stop.as_metrics()):
        return metrics
    if stop.target_cost is not None and outcome.status in SOLVED:
        seconds = outcome.seconds if outcome.reached_at is None else outcome.reached_at
        cost = outcome.objective
        if cost is not None and cost <= stop.target_cost and seconds is not None:
            own[SECONDS_TO_TARGET] = seconds
    reserved = (*EarlyStop._fields, SECONDS_TO_TARGET)
    return {name: each for name, each in metrics.items() if name not in reserved} | own


def _is_seed_unused(job: Job, outcome: CheckedResult) -> bool:
    """Return whether the seed has not reached the solver."""
    if job.variant.solver.name == EXTERNAL:
        return not any("{seed}" in str(each) for each in job.variant.params["command"])
    return outcome.drew_nothing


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
    cutoff = None if job.cutoff is None else float(job.cutoff)
    stop = EarlyStop(config.stop_at, cutoff, target_cost(reference, config.stop_at))
    metrics = _with_early_stop(metrics, stop, outcome)
    if job.watches_seed:
        metrics.pop(SEED_UNUSED, None)
        if _is_seed_unused(job, outcome):
            metrics[SEED_UNUSED] = True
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
        "time_limit": instance.time_limit,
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
