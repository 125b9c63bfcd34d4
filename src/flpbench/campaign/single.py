"""One instance at a time: solve, check or simulate it, without a results folder."""

import json
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flpbench.campaign import flows, scoring
from flpbench.campaign.compose import compose
from flpbench.campaign.executors.ray_pool import ray_pool
from flpbench.campaign.executors.serial import serial_executor
from flpbench.campaign.grid import Grid, lay_out
from flpbench.campaign.outcome import Outcome, failure
from flpbench.campaign.rows import RUNS, make_record
from flpbench.campaign.scheduler import Flow, Scheduler
from flpbench.campaign.shared_work import Memo, SharedWork
from flpbench.campaign.tasks import Executor, Failed
from flpbench.core.errors import CampaignError, InputError, InvalidSolution
from flpbench.core.registry import get_problem
from flpbench.core.solver import Result
from flpbench.instances.solutions import read_solution
from flpbench.instances.sources import Loaded
from flpbench.simulation import statistics

log = logging.getLogger(__name__)

# About ten seconds of work: below this, starting Ray costs more than it saves.
DRAWS_WORTH_A_CLUSTER = 10**10


class SingleRun:
    """With `guarded`, limits are enforced from another process, as in a campaign."""

    def __init__(
        self, instance: str | Loaded, overrides: Mapping[str, Any], guarded: bool = False
    ) -> None:
        given = [instance] if isinstance(instance, Loaded) else []
        if given and overrides.get("problem", given[0].problem) != given[0].problem:
            raise InputError(f"the instance was loaded for problem={given[0].problem}")
        self.grid: Grid = lay_out(
            compose({"instances": [] if given else [instance]}, overrides), given, sweep=False
        )
        if self.grid.num_runs != 1:
            raise InputError(
                f"these settings make {self.grid.num_runs} runs, "
                "not one; `flpbench run` takes several"
            )
        for key in overrides:
            if key in ("output", "reference.unproved", "reference.time_limit"):
                log.warning("%s does nothing outside a campaign.", key)
        (self.job,) = self.grid.jobs()
        self.case, self.config = self.job.cells[0].case, self.grid.config
        self.problem = get_problem(self.case.problem)
        self._wants_ray = self.config.executor.name == "ray" and any(
            key.startswith("executor") for key in overrides
        )
        self._guarded = guarded and not (self.config.time_limit is self.config.memory_limit is None)
        self._shared = SharedWork(self.config, Memo(None))

    def solve(self) -> dict[str, Any]:
        """The row, with `metrics`, `solution` and `trace` as plain data."""
        with self._scheduler() as scheduler:
            (outcome,) = _complete(scheduler, flows.run_job(self.job, self.config))
        return self._row(outcome)

    def check(self, solution: Path | Mapping[str, Any]) -> dict[str, Any]:
        """The row that this solution would get."""
        target = self.configured
        with self._scheduler() as scheduler:
            try:
                result = Result(self._decode(target, solution))
                outcomes = scoring.score_all(
                    self.instance, [self.case], True, result, [], self.job.seed
                )
            except InvalidSolution as error:
                outcomes = [failure(error)]
            (outcome,) = _complete(scheduler, flows.finish_simulations(self.job, outcomes))
        unknown = ("run_id", "cell_id", "solver", "params", "solver_code")
        return self._row(outcome) | dict.fromkeys(unknown)

    def simulate(self, solution: Path | Mapping[str, Any], replications: int) -> dict[str, Any]:
        """The risk profile. Raises `InvalidSolution`."""
        if type(replications) is not int or not 2 <= replications <= statistics.MAX_REPLICATIONS:
            raise InputError(
                f"replications={replications}: expected a whole number "
                f"from 2 to {statistics.MAX_REPLICATIONS:,}"
            )
        target = self.configured
        decoded = self._decode(target, solution)
        score = self.problem.check(target, decoded)
        simulation = self.problem.simulation(target, decoded)
        if simulation is None:
            if self.case.uncertainty.level > 0 or not hasattr(
                self.case.uncertainty, "replications"
            ):
                raise InputError(
                    f"problem={self.problem.name} has nothing to "
                    "simulate; `flpbench check` prices it exactly"
                )
            assert score.objective is not None
            return statistics.certain_profile(score.objective, replications) | {
                "seconds": 0.0,
                "metrics": score.metrics,
            }

        size = statistics.batch_size(simulation.draws_per_replication)
        long = replications * simulation.draws_per_replication > DRAWS_WORTH_A_CLUSTER
        with self._scheduler(parallel=long and self.config.executor.name == "ray") as scheduler:
            handle, seed = self.job.subject.instance, self.job.seed
            # One short batch for each worker loads the kernels, off the clock.
            scheduler.await_workers()
            _complete(
                scheduler,
                flows.simulate(
                    handle, self.case, decoded, seed, 2 * scheduler.executor.num_workers, 2
                ),
            )
            started = time.perf_counter()
            risk = _complete(
                scheduler, flows.simulate(handle, self.case, decoded, seed, replications, size)
            )
            seconds = time.perf_counter() - started
        if isinstance(risk, Failed):
            raise CampaignError(f"the simulation failed: {risk.cause}")
        metrics = score.metrics | self.problem.simulated_metrics(score.metrics, risk)
        return dict(risk) | {"seconds": seconds, "metrics": metrics}

    @property
    def instance(self) -> Any:
        return self.job.subject.instance.get()

    @property
    def configured(self) -> Any:
        """The instance as a solver gets it."""
        with self._scheduler():
            return scoring.configured(self.instance, self.case)

    @contextmanager
    def _scheduler(self, parallel: bool | None = None) -> Iterator[Scheduler]:
        """With the instance prepared. Only a simulation, which says `parallel`, ever starts Ray."""
        executor: Executor
        on_ray = parallel is not None and (parallel or self._wants_ray)
        with (
            ray_pool(self.config.executor, [], False)
            if on_ray
            else serial_executor(self._guarded, self.grid.threads) as executor
        ):
            scheduler = Scheduler(lambda: executor, self.config.executor.retries if on_ray else 0)
            scheduler.run([self._shared.prepare(self.job.subject)])
            yield scheduler

    def _decode(self, target: Any, solution: Path | Mapping[str, Any]) -> Any:
        place = f"{solution}: " if isinstance(solution, Path) else ""
        if isinstance(solution, Path):
            solution = read_solution(
                solution, self.problem.describe(self.instance)["num_customers"]
            )
        try:
            return self.problem.decode(target, solution.get("solution", solution))
        except InputError as error:
            raise InputError(f"{place}{error}") from None

    def _row(self, outcome: Outcome) -> dict[str, Any]:
        record = make_record(self.job, self.job.cells[0], outcome, self.config, self._shared)
        parsed = {
            key: json.loads(record[key] or "null")
            for key in ("params", "settings", "metrics", "solution")
        }
        return {key: record[key] for key in RUNS.names} | parsed | {"trace": outcome.trace}


def _complete(scheduler: Scheduler, steps: Any) -> Any:
    """Run one flow, and give what it returns."""
    returned = []

    def flow() -> Flow:
        returned.append((yield from steps))

    scheduler.run([flow()])
    return returned[0]
