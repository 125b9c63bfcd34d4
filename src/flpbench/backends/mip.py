"""The solution of a MIP on HiGHS or Gurobi, with the answer verified."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Generic, Literal

import numpy as np
from pydantic import Field

from flpbench.backends import licence, licence_kinds
from flpbench.backends.conditioning import condition
from flpbench.backends.model import Arrays, Formulation, SolutionT
from flpbench.backends.options import BackendResult, MipOptions
from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget
from flpbench.core.errors import InputError, Skip
from flpbench.core.numerics import meets
from flpbench.core.params import Parameters
from flpbench.core.solver import Result

Backend = Literal["auto", "highs", "gurobi"]

# A model takes several kilobytes of the back end's memory for each variable.
MAX_VARIABLES = 20_000_000
# After this many solves the best solution stands without a proof.
MAX_ROUNDS = 200
# The seeds given to a back end are below this, so that they fit its 32-bit integers.
NUM_SEEDS = 2**30

# A warm-up with these overrides loads HiGHS and the run's own back end, and stops at once.
WARM_UP = ({"backend": "highs", "warm_start": True, "gap": 1.0}, {"gap": 1.0})


class MipParams(Parameters):
    """The parameters of every problem's `mip` solver."""

    backend: Backend = Field(
        "auto", description="the MIP solver; auto uses Gurobi if its licence allows, else HiGHS"
    )
    threads: int = Field(1, ge=1, le=1024, description="the number of threads of the MIP solver")
    gap: float = Field(0.0, ge=0, le=1, description="the relative optimality gap at which to stop")
    warm_start: bool = Field(False, description="whether to start from a heuristic solution")
    export: str | None = Field(None, description="an MPS file to which the model is also written")


@dataclass
class Verified(Generic[SolutionT]):
    """The best solution of a formulation with its exact cost, and a valid lower bound."""

    solution: SolutionT | None = None
    cost: float = math.inf
    # The bound is infinite if the model is infeasible.
    bound: float = 0.0
    backend: str = ""
    num_nodes: int = 0


def solve_mip(
    model: Formulation[SolutionT],
    options: MipOptions,
    backend: Backend = "highs",
    on_improvement: Callable[[SolutionT, float], None] = lambda solution, cost: None,
) -> Verified[SolutionT]:
    """Solve a formulation, and return a solution and a bound that are verified.

    The back end gets a well-scaled relaxation (see `conditioning`), and each of its solutions is
    evaluated exactly. If its best solution is infeasible or costs more than it reported, that
    solution is cut off and the model is solved again. Ordinary data need one round.
    `on_improvement` is called with each new best solution and its cost.
    """
    best: Verified[SolutionT] = Verified()

    def offer(values: Floats) -> None:
        solution, cost = model.evaluate(values)
        if solution is not None and cost < best.cost:
            best.solution, best.cost = solution, cost
            on_improvement(solution, cost)

    start = options.start
    if start is not None:
        offer(start)
    for _ in range(MAX_ROUNDS):
        relaxed = condition(model.arrays(), max(min(model.magnitude, best.cost), best.bound))
        scaled_start = None if start is None else start / relaxed.units
        cutoff = options.cutoff * relaxed.scale
        answer = _choose(backend, relaxed.arrays)(
            relaxed.arrays, replace(options, start=scaled_start, on_incumbent=offer, cutoff=cutoff)
        )
        if answer.values is not None:
            offer(answer.values)
        best.backend, best.num_nodes = answer.backend, best.num_nodes + answer.num_nodes
        # The bound holds for the excluded solutions too, since none is cheaper than the best.
        best.bound = max(best.bound, min(relaxed.true_bound(answer.bound), best.cost))
        close_enough = best.solution is not None and meets(
            best.bound + options.gap * best.cost, best.cost
        )
        if close_enough or answer.values is None or answer.bound >= cutoff or not answer.finished:
            break
        model.exclude(answer.values)
        start = None
    return best


def run_as_solver(
    model: Formulation[SolutionT],
    params: MipParams,
    rng: np.random.Generator,
    budget: Budget,
    start: Floats | None = None,
    as_solution: Callable[[SolutionT], Any] = lambda solution: solution,
) -> Result:
    """Solve a model as a problem's `mip` solver does, and return the solver's `Result`.

    `start` holds the variables' values of a warm start. `as_solution` converts a solution of the
    model into a solution of the problem.
    """
    from flpbench.backends import highs

    if params.export is not None:
        highs.export(model.arrays(), Path(params.export).expanduser())

    def record(solution: SolutionT, cost: float) -> None:
        budget.record(cost + model.offset, as_solution(solution))

    options = MipOptions(
        budget,
        threads=params.threads,
        seed=int(rng.integers(NUM_SEEDS)),
        gap=params.gap,
        start=start,
    )
    found = solve_mip(model, options, params.backend, record)
    solution = None if found.solution is None else as_solution(found.solution)
    metrics = {"backend": found.backend, "nodes": found.num_nodes}
    return Result(solution, found.bound + model.offset, metrics)


def require_size(num_variables: int) -> None:
    """Raise `Skip` before a model is built that would not fit into memory."""
    if num_variables > MAX_VARIABLES:
        raise Skip(
            f"the MIP would have {num_variables:,} variables; the limit is {MAX_VARIABLES:,}"
        )


def _choose(backend: Backend, model: Arrays) -> Callable[[Arrays, MipOptions], BackendResult]:
    """Return the `solve` function of the back end to use.

    `auto` chooses Gurobi if the licence that is counted on allows a model of this size. If Gurobi
    is chosen but cannot run, raise `Skip`, or under `auto` raise `InputError`.
    """
    from flpbench.backends import highs

    if backend == "auto":
        kind = licence.counted_on()
        fits = max(len(model.cost), model.num_inequalities) <= licence_kinds.RESTRICTED_SIZE
        is_gurobi = kind == licence_kinds.FULL or (kind == licence_kinds.RESTRICTED and fits)
    else:
        is_gurobi = backend == "gurobi"
    if not is_gurobi:
        return highs.solve
    try:
        from flpbench.backends import gurobi
    except ImportError:
        refusal: str | None = "gurobipy is not installed"
    else:
        refusal = gurobi.refusal(model)
    if refusal is None:
        return gurobi.solve
    if backend == "gurobi":
        raise Skip(f"solver.backend=gurobi: {refusal}; use solver.backend=highs")
    # Falling back to HiGHS would mix two solvers' times in one cell.
    raise InputError(f"this campaign's other runs use Gurobi, but {refusal}")
