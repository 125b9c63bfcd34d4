"""The steps of a run, as generators that yield tasks to the scheduler."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.execution.tasks import Call, Failed, Killed, Limits, Task, TimeLimit
from flpbench.campaign.grid.instances import GridInstance, ProblemCase
from flpbench.campaign.grid.layout import Job
from flpbench.campaign.worker import lateness, scoring, solving
from flpbench.campaign.worker.checked_result import CheckedResult
from flpbench.core.processes import SECONDS_AFTER_SIGTERM
from flpbench.registry.solvers import EXTERNAL
from flpbench.simulation.statistics import SampledCosts

# Bounds the sampled costs that are in transit at one time.
BATCHES_PER_WAVE = 64


def run_job(
    job: Job, config: CampaignConfig, target_cost: float | None = None, seconds: float | None = None
) -> Generator[list[Task], list[Any], list[CheckedResult]]:
    """Solve, check and simulate, and return an outcome for each of the job's cells.

    `seconds` replaces the time limit of the job's instance.
    """
    instance, cases = job.instance, [cell.case for cell in job.cells]
    time_limit, limits = _limits(job, config, seconds or instance.time_limit)
    arguments = (job.variant, cases, job.seed, time_limit, target_cost, job.watches_seed)
    title = f"{job.variant.label} on {instance.name}, seed {job.seed}"
    (outcomes,) = yield [
        Task(instance, Call(solving.solve, arguments, limits), job.cells[0].id, title)
    ]
    if isinstance(outcomes, Killed):
        outcomes = yield from _salvage(job, outcomes, time_limit.end)
    if isinstance(outcomes, Failed):
        return [CheckedResult("error", outcomes.cause) for _ in cases]
    return (yield from finish_simulations(job, outcomes))


def finish_simulations(
    job: Job, outcomes: list[CheckedResult]
) -> Generator[list[Task], list[Any], list[CheckedResult]]:
    """Add a risk profile to each result that awaits one."""
    instance = job.instance
    for case, outcome in zip((cell.case for cell in job.cells), outcomes, strict=True):
        if outcome.to_simulate is not None:
            solution, size = outcome.to_simulate
            replications = case.uncertainty.num_replications() or 0
            risk = yield from simulate(instance, case, solution, job.seed, replications, size)
            if isinstance(risk, Failed):
                outcome.status, outcome.error = "error", f"the simulation failed: {risk.cause}"
            else:
                outcome.add_risk(case.problem, risk)
    return outcomes


def simulate(
    instance: GridInstance,
    case: ProblemCase,
    solution: Any,
    seed: int,
    replications: int,
    batch_size: int,
) -> Generator[list[Task], list[Any], dict[str, Any] | Failed]:
    """Spread a simulation over the workers."""
    sampled, key = SampledCosts(replications), scoring.scoring_key(seed)
    firsts = range(0, replications, batch_size)
    for wave in range(0, len(firsts), BATCHES_PER_WAVE):
        batches = yield [
            Task(
                instance,
                Call(
                    scoring.sample,
                    (case, solution, key, first, min(batch_size, replications - first)),
                ),
                f"simulate {case.key} {batch_size}",
            )
            for first in firsts[wave : wave + BATCHES_PER_WAVE]
        ]
        for batch in batches:
            if isinstance(batch, Failed):
                return batch
            sampled.add(batch)
    return sampled.summary()


def _limits(job: Job, config: CampaignConfig, told: float | None) -> tuple[TimeLimit, Limits]:
    """Return the time limit as the worker applies it, and the limits that its guard enforces."""
    if told is None:
        return TimeLimit(), Limits(None, config.memory_limit)
    cutoff = float(job.cutoff) if job.cutoff is not None and job.cutoff < told else None
    end = cutoff or told
    tolerance, kill_after = config.tolerance_seconds(end), config.kill_after(end)
    if job.variant.solver.name == EXTERNAL:
        # However short the grace is, a program gets SIGTERM first, and time to answer it.
        tolerance = min(tolerance, kill_after - end) + SECONDS_AFTER_SIGTERM
        kill_after = max(kill_after, end + tolerance + SECONDS_AFTER_SIGTERM)
    return TimeLimit(told, tolerance, cutoff), Limits(kill_after, config.memory_limit)


def _salvage(
    job: Job, killed: Killed, time_limit: float | None
) -> Generator[list[Task], list[Any], list[CheckedResult]]:
    """Check the last timely incumbent of a run that was killed, and return its outcomes."""
    cases = [cell.case for cell in job.cells]
    outcomes = [CheckedResult("timeout") for _ in cases]
    if killed.solution is not None:
        stochastic = job.variant.solver.load().stochastic
        arguments = (cases, stochastic, killed.solution, killed.trace, job.seed)
        (scored,) = yield [Task(job.instance, Call(scoring.score_incumbent, arguments), "salvage")]
        outcomes = outcomes if isinstance(scored, Failed) else scored
    is_late = time_limit is not None and not killed.out_of_memory
    late = {lateness.LATE_SECONDS: killed.seconds - (time_limit or 0)} if is_late else {}
    return [
        replace(
            outcome,
            status="out_of_memory" if killed.out_of_memory else outcome.status,
            error="; ".join(filter(None, [killed.cause, outcome.error])),
            metrics=outcome.metrics | late,
            seconds=killed.seconds,
            cpu_seconds=killed.cpu_seconds,
            output=killed.output,
            reached_at=killed.reached_at,
            **killed.machine,
        )
        for outcome in outcomes
    ]
