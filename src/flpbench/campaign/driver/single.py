"""One instance at a time: solve, check or simulate it, without a results folder."""

import json
import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from flpbench.campaign.config.compose import compose
from flpbench.campaign.driver import steps, targets
from flpbench.campaign.driver.executors import in_this_process, on_ray
from flpbench.campaign.driver.shared_work import SharedValues, SharedWork
from flpbench.campaign.execution.scheduler import Scheduler, Steps
from flpbench.campaign.execution.tasks import Failed
from flpbench.campaign.grid.layout import Grid, lay_out
from flpbench.campaign.worker import scoring
from flpbench.campaign.worker.checked_result import CheckedResult, failure
from flpbench.core.errors import CampaignError, InputError, InvalidSolution
from flpbench.core.solver import Result
from flpbench.instances.solutions import read_solution
from flpbench.registry.instances import LoadedInstance
from flpbench.registry.user_code import naming_user_code
from flpbench.results.rows import DETAIL_KEYS
from flpbench.simulation import statistics

log = logging.getLogger(__name__)

# About ten seconds of work: below this, starting Ray costs more than it saves.
DRAWS_WORTH_A_CLUSTER = 10**10
DEFAULT_REPLICATIONS = 100_000


def take_replications(keys: dict[str, Any]) -> Any:
    """Take the length of a simulation out of the settings. It may be written as 1e6."""
    count = keys.pop("replications", keys.get("uncertainty.replications", DEFAULT_REPLICATIONS))
    return int(count) if isinstance(count, float) and count.is_integer() else count


class SingleRun:
    """A grid of one run, whose row is returned and not stored.

    With `guarded`, limits are enforced from another process, as in a campaign.
    """

    def __init__(
        self,
        instance: Any,
        overrides: Mapping[str, Any],
        guarded: bool = False,
        kept_in: Path | None = None,
    ) -> None:
        """`instance` is a name, a path, or an object. `kept_in` is a campaign's folder."""
        if not isinstance(instance, str | Path):
            name = instance.name if isinstance(instance, LoadedInstance) else "instance"
            instance = {"name": name, "instance": instance}
        folders = [] if kept_in is None else [kept_in]
        self.grid: Grid = lay_out(
            compose({"instances": [instance]}, overrides), sweep=False, folders=folders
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
        self.problem = self.case.problem.load()
        self._wants_ray = self.config.executor.name == "ray" and any(
            key.startswith("executor") for key in overrides
        )
        self._guarded = guarded and self.grid.has_limits
        self._shared = SharedWork(self.grid, SharedValues(*folders))

    def solve(self) -> dict[str, Any]:
        """Make the run, and return its row with `metrics`, `solution` and `trace` as plain data."""
        targets.require_targets(self.grid, self._shared.reference)
        target = self._shared.target_cost(self.job)
        with self._scheduler() as scheduler:
            (outcome,) = _complete(scheduler, steps.run_job(self.job, self.config, target))
        return self._row(outcome)

    def check(self, solution: Path | Mapping[str, Any], seed: int | None = None) -> dict[str, Any]:
        """Return the row that a solution would get. `seed` replaces the run's from now on."""
        if seed is not None:
            self.job = replace(self.job, seed=seed)
        target = self.configured
        with self._scheduler() as scheduler:
            try:
                result = Result(self._decode(target, solution))
                outcomes = scoring.score_all(
                    self.instance, [self.case], True, result, [], self.job.seed
                )
            except InvalidSolution as error:
                outcomes = [failure(error)]
            (outcome,) = _complete(scheduler, steps.finish_simulations(self.job, outcomes))
        unknown = ("run_id", "cell_id", "solver", "params", "solver_code")
        return self._row(outcome) | dict.fromkeys(unknown)

    def simulate(self, solution: Path | Mapping[str, Any], replications: int) -> dict[str, Any]:
        """Return a solution's risk profile, or raise `InvalidSolution`."""
        if type(replications) is not int or not 2 <= replications <= statistics.MAX_REPLICATIONS:
            raise InputError(
                f"replications={replications}: expected a whole number "
                f"from 2 to {statistics.MAX_REPLICATIONS:,}"
            )
        target = self.configured
        decoded = self._decode(target, solution)
        evaluation = self.problem.check(target, decoded)
        simulation = self.problem.simulation(target, decoded)
        if simulation is None:
            if self.case.uncertainty.level > 0 or self.case.uncertainty.num_replications() is None:
                raise InputError(
                    f"problem={self.problem.name} has nothing to "
                    "simulate; `flpbench check` evaluates it exactly"
                )
            assert evaluation.objective is not None
            return statistics.certain_profile(evaluation.objective, replications) | {
                "seconds": 0.0,
                "metrics": evaluation.metrics,
            }

        size = statistics.batch_size(simulation.draws_per_replication)
        long = replications * simulation.draws_per_replication > DRAWS_WORTH_A_CLUSTER
        with self._scheduler(parallel=long and self.config.executor.name == "ray") as scheduler:
            instance, seed = self.job.instance, self.job.seed
            # One short batch for each worker loads the kernels, off the clock.
            scheduler.await_workers()
            _complete(
                scheduler,
                steps.simulate(
                    instance, self.case, decoded, seed, 2 * scheduler.executor.num_workers, 2
                ),
            )
            started = time.perf_counter()
            risk = _complete(
                scheduler, steps.simulate(instance, self.case, decoded, seed, replications, size)
            )
            seconds = time.perf_counter() - started
        if isinstance(risk, Failed):
            raise CampaignError(f"the simulation failed: {risk.cause}")
        metrics = evaluation.metrics | self.problem.simulated_metrics(evaluation.metrics, risk)
        return dict(risk) | {"seconds": seconds, "metrics": metrics}

    @property
    def instance(self) -> Any:
        return self.job.instance.get()

    @property
    def configured(self) -> Any:
        """Return the instance as a solver gets it."""
        with self._scheduler(), naming_user_code():
            return scoring.configured(self.instance, self.case)

    @contextmanager
    def _scheduler(self, parallel: bool | None = None) -> Iterator[Scheduler]:
        """Yield a scheduler once the instance is prepared.

        Only a simulation, which passes `parallel`, ever starts Ray.
        """
        uses_ray = parallel is not None and (parallel or self._wants_ray)
        opened = (
            on_ray(self.grid, False, []) if uses_ray else in_this_process(self.grid, self._guarded)
        )
        with opened as executor:
            scheduler = Scheduler(lambda: executor, self.config.executor.retries if uses_ray else 0)
            scheduler.run([self._shared.prepare(self.job.instance)])
            yield scheduler

    def _decode(self, target: Any, solution: Path | Mapping[str, Any]) -> Any:
        """Return the solution in plain data or in a file, whose name then starts any message."""
        place = f"{solution}: " if isinstance(solution, Path) else ""
        if isinstance(solution, Path):
            solution = read_solution(
                solution, self.problem.describe(self.instance).get("num_customers", 0)
            )
        try:
            return self.problem.decode(target, solution.get("solution", solution))
        except InputError as error:
            raise InputError(f"{place}{error}") from None

    def _row(self, outcome: CheckedResult) -> dict[str, Any]:
        record = self._shared.record(self.job, self.job.cells[0], outcome)
        row = {key: value for key, value in record.items() if key not in DETAIL_KEYS}
        parsed = {
            key: json.loads(record[key] or "null")
            for key in ("params", "settings", "metrics", "solution")
        }
        told = {"understood": self.job.instance.understood, "warnings": self.grid.warnings}
        return row | parsed | told | {"trace": outcome.trace, "output": outcome.output}


def _complete(scheduler: Scheduler, generator: Any) -> Any:
    """Run one generator of steps, and give what it returns."""
    returned = []

    def keeping_result() -> Steps:
        returned.append((yield from generator))

    scheduler.run([keeping_result()])
    return returned[0]
