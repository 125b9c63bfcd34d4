"""The steps of a run, as flows for the scheduler."""

from collections.abc import Generator
from dataclasses import replace
from typing import Any

from flpbench.campaign import scoring, work
from flpbench.campaign.config import CampaignConfig
from flpbench.campaign.grid import Case, Job
from flpbench.campaign.handles import InstanceHandle
from flpbench.campaign.outcome import Outcome
from flpbench.campaign.tasks import Call, Failed, Killed, Limits, Task
from flpbench.core.solver import Result
from flpbench.simulation.statistics import Tally

# Bounds the sampled costs that are in transit at one time.
BATCHES_PER_WAVE = 64


def run_job(job: Job, config: CampaignConfig) -> Generator[list[Task], list[Any], list[Outcome]]:
    """Solve, score and simulate. Returns an outcome for each of the job's cells."""
    instance, cases = job.subject.instance, [cell.case for cell in job.cells]
    arguments = (job.variant, cases, job.seed, config.time_limit)
    limits = Limits(config.kill_after, config.memory_limit)
    (outcomes,) = yield [Task(instance, Call(work.solve, arguments, limits), job.cells[0].id)]
    if isinstance(outcomes, Killed):
        outcomes = yield from _salvage(job, outcomes)
    if isinstance(outcomes, Failed):
        return [Outcome("error", outcomes.cause) for _ in cases]
    return (yield from finish_simulations(job, outcomes))


def finish_simulations(
    job: Job, outcomes: list[Outcome]
) -> Generator[list[Task], list[Any], list[Outcome]]:
    instance = job.subject.instance
    for case, outcome in zip((cell.case for cell in job.cells), outcomes, strict=True):
        if outcome.to_simulate is not None:
            solution, size = outcome.to_simulate
            replications = case.uncertainty.model_dump()["replications"]
            risk = yield from simulate(instance, case, solution, job.seed, replications, size)
            if isinstance(risk, Failed):
                outcome.status, outcome.error = "error", f"the simulation failed: {risk.cause}"
            else:
                outcome.add_risk(case.problem, risk)
    return outcomes


def simulate(
    instance: InstanceHandle,
    case: Case,
    solution: Any,
    seed: int,
    replications: int,
    batch_size: int,
) -> Generator[list[Task], list[Any], dict[str, Any] | Failed]:
    """Spread a simulation over the workers."""
    tally, key = Tally(replications), scoring.scoring_key(seed)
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
            tally.add(batch)
    return tally.summary()


def _salvage(job: Job, killed: Killed) -> Generator[list[Task], list[Any], list[Outcome]]:
    """Check the last incumbent of a run that was killed."""
    cases = [cell.case for cell in job.cells]
    outcomes = [Outcome("timeout") for _ in cases]
    if killed.solution is not None:
        stochastic = job.variant.solver.load().stochastic
        arguments = (cases, stochastic, Result(killed.solution), killed.trace, job.seed)
        (scored,) = yield [
            Task(job.subject.instance, Call(scoring.score_all, arguments), "salvage")
        ]
        outcomes = outcomes if isinstance(scored, Failed) else scored
    return [
        replace(
            outcome,
            status="out_of_memory" if killed.out_of_memory else outcome.status,
            error="; ".join(filter(None, [killed.cause, outcome.error])),
            seconds=killed.seconds,
            cpu_seconds=killed.cpu_seconds,
            **killed.machine,
        )
        for outcome in outcomes
    ]
