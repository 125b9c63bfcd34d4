"""Calls solvers, on a worker."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from flpbench.backends import licence
from flpbench.campaign.execution.tasks import Monitor, TimeLimit
from flpbench.campaign.grid.instances import ProblemCase
from flpbench.campaign.grid.solvers import SolverVariant
from flpbench.campaign.worker import lateness
from flpbench.campaign.worker.checked_result import CheckedResult, failure, read_output
from flpbench.campaign.worker.compilation import announcing_compilation
from flpbench.campaign.worker.isolation import Interruption, ending_forks, isolated, private_copy
from flpbench.campaign.worker.scoring import configured, cost_of, score_all
from flpbench.campaign.worker.seed_watch import SeedWatch
from flpbench.campaign.worker.target_watch import TargetWatch
from flpbench.core.budget import Budget
from flpbench.core.errors import Skip
from flpbench.core.plain_json import to_json, valid_text
from flpbench.core.processes import cpu_time
from flpbench.core.provenance import machine
from flpbench.core.scratch import DiskFull, require_scratch_space, stopping_on_full_disk
from flpbench.core.seeds import generator
from flpbench.core.solver import Result, Solver
from flpbench.problems.base import Preparation
from flpbench.registry.problems import ProblemRef
from flpbench.registry.solvers import EXTERNAL, named_solver

_warmed: set[Any] = set()


@dataclass
class _Answer:
    """What a call of a solver gave, before any check. `result` is what it returned or raised."""

    result: Result | BaseException | None = None
    trace: lateness.Trace = field(default_factory=list)
    seconds: float | None = None
    cpu_seconds: float | None = None
    output: str | None = None
    drew_nothing: bool = False


def solve(
    instance: Any,
    variant: SolverVariant,
    cases: list[ProblemCase],
    seed: int,
    limit: TimeLimit,
    target_cost: float | None,
    watches_seed: bool,
    monitor: Monitor,
) -> list[CheckedResult]:
    """Call the solver once, and return the checked outcome in each case.

    A run with a `target_cost` has one case, and ends once an incumbent costs no more than that.
    """
    answer, timely = _Answer(), lateness.TimelyIncumbent(limit.deadline, monitor)
    with Interruption():
        try:
            with stopping_on_full_disk():
                seen = _instance_for(variant, instance, cases[0])
                watch = None
                if target_cost is not None:
                    scored = configured(instance, cases[0])
                    check = partial(cost_of, scored, cases[0])
                    watch = TargetWatch(target_cost, check, seen is scored, limit.deadline, monitor)
                with licence.using(cases[0].licence):
                    answer = _call(variant, seen, seed, limit, timely, watch, watches_seed, monitor)
            outcomes = _judge(answer, timely, limit, instance, seen, variant, cases, seed)
            if watch is not None:
                outcomes[0].reached_at = watch.reached_at(outcomes[0].objective)
        except DiskFull:
            raise
        except BaseException as error:
            outcomes = [failure(error) for _ in cases]
    timing = {"seconds": answer.seconds, "cpu_seconds": answer.cpu_seconds, **machine()}
    return [
        replace(outcome, output=answer.output, drew_nothing=answer.drew_nothing, **timing)
        for outcome in outcomes
    ]


def _instance_for(variant: SolverVariant, instance: Any, case: ProblemCase) -> Any:
    """Warm the solver up, and return the instance as it is to see it."""
    solver, problem = variant.solver.load(), case.problem.load()
    target = configured(instance, case)
    _require_honoured(solver, rules := problem.optional_rules(target))
    warm_up(variant, tuple(rules))
    return target if solver.stochastic else problem.nominal(target)


def _call(
    variant: SolverVariant,
    seen: Any,
    seed: int,
    limit: TimeLimit,
    timely: lateness.TimelyIncumbent,
    target: TargetWatch | None,
    watches_seed: bool,
    monitor: Monitor,
) -> _Answer:
    """Call the solver on the clock, apart from all other runs, and return its answer."""
    solver, params, rng, answer = (
        variant.solver.load(),
        variant.parsed(),
        generator(seed),
        _Answer(),
    )
    with solver.stage(_handed_over(solver, seen), params) as staging:
        if seeds := SeedWatch(rng) if watches_seed else None:
            rng = seeds.rng
        with monitor.running(staging.output):
            started = cpu_time()
            with isolated():
                rule = None if target is None else target.rule()
                budget = Budget(limit.seconds, timely, limit.tolerance, limit.cutoff, rule)
                try:
                    with ending_forks():
                        answer.result = _as_result(
                            solver.solve(staging.argument, params, rng, budget)
                        )
                except BaseException as error:
                    answer.result = error
                answer.seconds = budget.elapsed
                timely.close()
                if target is not None:
                    target.close()
            answer.cpu_seconds = cpu_time() - started
        answer.drew_nothing = seeds is not None and seeds.is_unused()
        answer.trace, answer.output = _finite_points(budget.trace), read_output(staging.output)
        if not isinstance(answer.result, Result) or answer.result.solution is None:
            # Its files are still there, so the disk is as full as the run found it.
            require_scratch_space(valid_text(answer.result))
    return answer


def _judge(
    answer: _Answer,
    timely: lateness.TimelyIncumbent,
    limit: TimeLimit,
    instance: Any,
    seen: Any,
    variant: SolverVariant,
    cases: list[ProblemCase],
    seed: int,
) -> list[CheckedResult]:
    """Check an answer in each case. Of a late one, only what was found in time counts."""
    if isinstance(result := answer.result, BaseException):
        raise result
    assert result is not None
    assert answer.seconds is not None
    stochastic = variant.solver.load().stochastic
    trace = [point for point in answer.trace if point[0] <= limit.deadline]
    outcomes = score_all(instance, cases, stochastic, result, trace, seed)
    if limit.end is None or answer.seconds <= limit.deadline:
        return outcomes
    times = (answer.seconds, limit.end)
    if lateness.was_found_in_time(cost_of(seen, cases[0], result.solution), trace):
        return [lateness.ended_late(each, *times) for each in outcomes]
    if (solution := timely.solution()) is None:
        return [lateness.without_timely_solution(each, *times) for each in outcomes]
    earlier = score_all(instance, cases, stochastic, Result(solution), trace, seed)
    pairs = zip(earlier, outcomes, strict=True)
    return [lateness.replaced_by_timely(each, late, *times) for each, late in pairs]


def _handed_over(solver: Solver, instance: Any) -> Any:
    """Return the instance for a solver. A user's Python code gets a copy of its own."""
    if solver.is_built_in or solver.name == EXTERNAL:
        return instance
    return private_copy(instance)


def _as_result(returned: Any) -> Result:
    if not isinstance(returned, Result):
        raise TypeError(f"a solver must return a flpbench.Result, not {type(returned).__name__}")
    return returned


def _finite_points(trace: Any) -> lateness.Trace:
    """Return a trace as plain numbers. It is public, so a solver may have put anything there."""
    points = [(float(seconds), float(cost)) for seconds, cost in trace]
    return [point for point in points if all(map(math.isfinite, point))]


def prepare(instance: Any, problem: ProblemRef, preparation: Preparation) -> tuple[Any, float]:
    """Return the prepared value, and the CPU time that it took."""
    if preparation.uses_solver is not None:
        warm_up(SolverVariant(named_solver(problem, preparation.uses_solver), {}))
    started = cpu_time()
    value = preparation.compute(instance, *preparation.arguments)
    return json.loads(to_json(value)), cpu_time() - started


def warm_up(variant: SolverVariant, rules: tuple[str, ...] = ()) -> None:
    """Compile or load the solver's kernels, off the clock, once in each process."""
    backend = {key: value for key, value in variant.params.items() if key == "backend"}
    if (identity := (variant.solver, str(backend), rules)) not in _warmed:
        solver, problem = variant.solver.load(), variant.solver.problem.load()
        for overrides in solver.warm_up:
            # The warm-up starts from the defaults, since the run's parameters may ask for hours.
            params = solver.params.model_validate(_required(variant) | backend | overrides)
            with announcing_compilation(solver.name), licence.using(None):
                for instance in (
                    *problem.warm_up_instances(),
                    *problem.warm_up_instances_for(rules),
                ):
                    seen = instance if solver.stochastic else problem.nominal(instance)
                    with suppress(Skip), isolated():
                        solver.solve(_handed_over(solver, seen), params, generator(0), Budget())
        _warmed.add(identity)


def warm_up_call(instance: None, variant: SolverVariant) -> None:
    """Call `warm_up`, with the arguments that a task gets."""
    warm_up(variant)


def gurobi_licence(instance: Any) -> str:
    """Return the kind of this node's Gurobi licence, with the arguments that a task gets."""
    with licence.using(None):
        return licence.found_here()


def _require_honoured(solver: Solver, rules: dict[str, str]) -> None:
    """Skip a solver that does not honour a rule, since its solution or bound would be false."""
    if ignored := [name for name in rules if name not in solver.honours]:
        reason = f"{solver.name} does not honour {' or '.join(rules[name] for name in ignored)}"
        if not solver.is_built_in:
            reason += f"; if it does, add {', '.join(ignored)} to its `honours`"
        raise Skip(reason)


def _required(variant: SolverVariant) -> dict[str, Any]:
    fields = variant.solver.load().params.model_fields
    return {key: value for key, value in variant.params.items() if fields[key].is_required()}
