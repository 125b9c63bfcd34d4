"""Calls solvers, on a worker."""

import json
import os
import time
from dataclasses import replace
from typing import Any

from flpbench.campaign.grid import Case
from flpbench.campaign.outcome import Outcome, failure, to_json
from flpbench.campaign.provenance import machine
from flpbench.campaign.scoring import configured, score_all
from flpbench.campaign.sweeps import Variant
from flpbench.campaign.tasks import Watch
from flpbench.core.budget import Budget
from flpbench.core.problem import Preparation
from flpbench.core.registry import SolverRef, get_problem
from flpbench.core.seeds import generator
from flpbench.core.solver import Result

_warmed: set[Any] = set()


def solve(
    instance: Any,
    variant: Variant,
    cases: list[Case],
    seed: int,
    time_limit: float | None,
    watch: Watch,
) -> list[Outcome]:
    """Call the solver once, and score its solution in each case."""
    solver, problem = variant.solver.load(), get_problem(cases[0].problem)
    result, budget, cpu_seconds, seconds = None, None, None, None
    try:
        params = variant.parsed()
        warm_up(variant)
        target = configured(instance, cases[0])
        seen = target if solver.stochastic else problem.nominal(target)
        rng = generator(seed)
        with solver.stage(seen, params) as staged, watch.running():
            started = _cpu_time()
            budget = Budget(time_limit, watch.incumbent)
            try:
                result = solver.solve(staged, params, rng, budget)
            finally:
                seconds, cpu_seconds = budget.elapsed, _cpu_time() - started
        if not isinstance(result, Result):
            raise TypeError(f"a solver must return a flpbench.Result, not {type(result).__name__}")
        outcomes = score_all(instance, cases, solver.stochastic, result, budget.trace, seed)
    except (Exception, SystemExit) as error:
        outcomes = [failure(error) for _ in cases]
    timing = {"seconds": seconds, "cpu_seconds": cpu_seconds, **machine()}
    return [replace(outcome, **timing) for outcome in outcomes]


def prepare(instance: Any, problem: str, preparation: Preparation) -> tuple[Any, float]:
    """The prepared value, and its CPU time."""
    warm_up(Variant(SolverRef(problem, "auto"), {}))
    started = _cpu_time()
    value = preparation.compute(instance, *preparation.arguments)
    return json.loads(to_json(value)), _cpu_time() - started


def warm_up(variant: Variant) -> None:
    """Compile or load the solver's kernels, off the clock, once in each process."""
    if variant.solver not in _warmed:
        solver = variant.solver.load()
        for overrides in solver.warm_up:
            # From the defaults, not from the run's parameters, which may ask for hours.
            params = solver.params.model_validate(_required(variant) | overrides)
            problem = get_problem(solver.problem)
            for instance in problem.samples():
                seen = instance if solver.stochastic else problem.nominal(instance)
                solver.solve(seen, params, generator(0), Budget())
        _warmed.add(variant.solver)


def _required(variant: Variant) -> dict[str, Any]:
    fields = variant.solver.load().params.model_fields
    return {key: value for key, value in variant.params.items() if fields[key].is_required()}


def _cpu_time() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
