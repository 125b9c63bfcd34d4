"""Checks and simulates solutions, on a worker."""

import json
import math
import pickle
from dataclasses import replace
from typing import Any

from flpbench.campaign.grid.instances import ProblemCase
from flpbench.campaign.worker.checked_result import MAX_ERROR_LENGTH, CheckedResult, failure
from flpbench.core.arrays import as_text
from flpbench.core.errors import InputError, InvalidSolution
from flpbench.core.numerics import meets
from flpbench.core.plain_json import storable, to_json, valid_text
from flpbench.core.seeds import Purpose, generator, new_key
from flpbench.core.solver import Result
from flpbench.problems.base import Evaluation
from flpbench.registry.user_code import place_of
from flpbench.simulation.statistics import Batch, batch_size, simulate

MAX_TRACE_POINTS = 2000
MAX_CONFIGURED = 8

_configured: dict[str, tuple[str, Any]] = {}


def score_all(
    instance: Any,
    cases: list[ProblemCase],
    stochastic: bool,
    result: Result,
    trace: list[tuple[float, float]],
    seed: int,
) -> list[CheckedResult]:
    """Check a solver's result in each of the cases that it stands for."""
    outcomes = []
    for case in cases:
        try:
            target = configured(instance, case)
            # A bound and a trace hold only for the objective that the solver saw.
            if stochastic or case.problem.load().nominal(target) is target:
                outcome = _score(target, case, result, seed)
                outcome.trace = _thinned(trace)
            else:
                outcome = _score(target, case, replace(result, bound=None), seed)
        except Exception as error:
            outcome = failure(error)
        outcomes.append(outcome)
    return outcomes


def score_incumbent(
    instance: Any,
    cases: list[ProblemCase],
    stochastic: bool,
    pickled: bytes,
    trace: list[tuple[float, float]],
    seed: int,
) -> list[CheckedResult]:
    """Check the last incumbent of a run that was killed, and return an outcome for each case."""
    return score_all(instance, cases, stochastic, Result(pickle.loads(pickled)), trace, seed)


def cost_of(target: Any, case: ProblemCase, solution: Any) -> float | None:
    """Return a solution's cost on a configured instance, or None if the checker gives none."""
    try:
        return _checked(target, case, solution)[1].objective
    except Exception:
        return None


def sample(
    instance: Any, case: ProblemCase, solution: Any, key: int, first: int, count: int
) -> Batch:
    """Return the simulated costs of `count` replications, from number `first`."""
    simulation = case.problem.load().simulation(configured(instance, case), solution)
    assert simulation is not None
    return simulation.sample(key, first, count)


def configured(instance: Any, case: ProblemCase) -> Any:
    """Return the instance with a case's settings applied. The latest few are kept for reuse."""
    key = f"{case.key}{case.problem.module}{sorted(case.prepared)}"
    if key not in _configured:
        stale = [k for k, (owner, _) in _configured.items() if owner != case.instance_key]
        for old in stale or list(_configured)[: 1 - MAX_CONFIGURED]:
            del _configured[old]
        problem = case.problem.load()
        target = problem.configure(instance, case.settings, case.uncertainty, case.prepared)
        _configured[key] = (case.instance_key, target)
    return _configured[key][1]


def scoring_key(seed: int) -> int:
    """Return the key of a seed's simulation. All solvers share it: common random numbers."""
    return new_key(generator(seed, Purpose.SCORING))


def _score(target: Any, case: ProblemCase, result: Result, seed: int) -> CheckedResult:
    """Check the solution, hold the bound against its cost, and settle the status."""
    problem = case.problem.load()
    bound = None if result.bound is None else float(result.bound)
    metrics = storable(dict(result.metrics))
    note = valid_text(result.note or "")[:MAX_ERROR_LENGTH]
    if result.solution is None:
        if (cause := problem.why_infeasible(target)) is not None:
            return CheckedResult("infeasible", cause, metrics=metrics)
        if bound == math.inf:
            return CheckedResult(
                "infeasible", note or "proved to have no solution", metrics=metrics
            )
        return CheckedResult(
            "timeout", note or "no solution was found", bound=_finite(bound), metrics=metrics
        )

    solution, evaluation = _checked(target, case, result.solution)
    outcome = CheckedResult("feasible", metrics=metrics | storable(evaluation.metrics))
    outcome.objective = None if evaluation.objective is None else float(evaluation.objective)
    outcome.solution = to_json(problem.encode(target, solution))
    if evaluation.objective is not None and bound is not None:
        if not meets(evaluation.objective, bound, evaluation.scale):
            raise InvalidSolution(
                f"the claimed bound {as_text(bound)} is above the "
                f"solution's cost {as_text(evaluation.objective)}"
            )
        proved = meets(bound, evaluation.objective, evaluation.scale)
        outcome.bound = outcome.objective if proved else _finite(bound)
        if proved and evaluation.certain:
            outcome.status = "optimal"
    replications = case.uncertainty.num_replications() or 0
    if replications >= 2 and (simulation := problem.simulation(target, solution)) is not None:
        if replications <= (size := batch_size(simulation.draws_per_replication)):
            outcome.add_risk(case.problem, simulate(simulation, scoring_key(seed), replications))
        else:
            outcome.to_simulate = (solution, size)
    return outcome


def _checked(target: Any, case: ProblemCase, solution: Any) -> tuple[Any, Evaluation]:
    """Return the decoded solution with its evaluation, or raise `InvalidSolution`."""
    problem = case.problem.load()
    try:
        solution = (
            problem.decode(target, json.loads(to_json(solution)))
            if isinstance(solution, dict)
            else solution
        )
        evaluation = problem.check(target, solution)
    except (InputError, AttributeError) as error:
        if isinstance(error, AttributeError) and isinstance(solution, dict):
            raise
        raise InvalidSolution(f"not a {problem.name} solution: {error}") from None
    if not isinstance(evaluation, Evaluation):
        raise InputError(
            f"{place_of(problem.check)}: `check` must return a flpbench.Evaluation, "
            f"not {type(evaluation).__name__}"
        )
    if evaluation.objective is not None and not math.isfinite(evaluation.objective):
        raise InvalidSolution(f"the checker gives it the cost {evaluation.objective}")
    return solution, evaluation


def _thinned(trace: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return evenly spaced points of a long trace, and its last."""
    step = math.ceil(len(trace) / MAX_TRACE_POINTS)
    return trace if step <= 1 else [*trace[:-1:step], trace[-1]]


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
