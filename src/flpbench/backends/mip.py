"""One way to solve a MIP, on HiGHS or Gurobi."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from flpbench.backends.model import Arrays, Model
from flpbench.backends.request import Answer, Request
from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget
from flpbench.core.errors import Skip
from flpbench.core.params import Parameters
from flpbench.core.solver import Result

Backend = Literal["auto", "highs", "gurobi"]

# A model takes several kilobytes of the back end's memory for each variable.
MAX_VARIABLES = 20_000_000


# Overrides that load both back ends, and stop at the first solution.
WARM_UP = ({"backend": "highs", "warm_start": True, "gap": 1.0}, {"gap": 1.0})


class MipParams(Parameters):
    backend: Backend = Field("auto", description="auto is Gurobi where the licence allows")
    threads: int = Field(1, ge=1, le=1024, description="threads of the back end")
    gap: float = Field(0.0, ge=0, le=1, description="relative gap at which to stop")
    warm_start: bool = Field(False, description="start from a heuristic solution")
    export: str | None = Field(None, description="also write the model to this MPS file")


def solve_mip(model: Model, request: Request, backend: Backend = "highs") -> Answer:
    arrays = model.arrays()
    scale = _objective_scale(arrays.cost)
    if (report := request.on_incumbent) is not None:
        request = replace(request, on_incumbent=lambda cost, values: report(cost / scale, values))
    answer = _choose(backend, arrays)(replace(arrays, cost=arrays.cost * scale), request)
    return replace(answer, objective=answer.objective / scale, bound=answer.bound / scale)


def run_as_solver(
    model: Model,
    params: MipParams,
    rng: np.random.Generator,
    budget: Budget,
    read: Callable[[Floats], tuple[Any, float]],
    start: Floats | None = None,
    scale: float = 0.0,
) -> Result:
    """The body of a problem's `mip` solver. `read` turns values into a solution and its cost."""
    from flpbench.backends import highs

    if params.export is not None:
        highs.export(model.arrays(), Path(params.export).expanduser())

    def record(_: float, values: Floats) -> None:
        solution, cost = read(values)
        if solution is not None:
            budget.record(cost, solution)

    seed = int(rng.integers(2**30))
    request = Request(budget, params.threads, seed, params.gap, start=start, on_incumbent=record)
    answer = solve_mip(model, request, params.backend)
    values = start if answer.values is None and answer.bound < math.inf else answer.values
    solution, cost = (None, math.inf) if values is None else read(values)
    if solution is not None:
        budget.record(cost, solution)
    metrics = {"backend": answer.backend, "nodes": answer.num_nodes}
    return Result(solution, answer.bound_for(cost, scale), metrics)


def require_size(num_variables: int) -> None:
    if num_variables > MAX_VARIABLES:
        raise Skip(
            f"the MIP would have {num_variables:,} variables; the limit is {MAX_VARIABLES:,}"
        )


def _choose(backend: Backend, model: Arrays) -> Callable[[Arrays, Request], Answer]:
    from flpbench.backends import highs

    if backend == "highs":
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
    return highs.solve


def _objective_scale(cost: Floats) -> float:
    """The back ends' tolerances are absolute, so very small or very large costs are rescaled."""
    if not cost.any():
        return 1.0
    sizes = np.abs(cost[cost != 0])
    typical = max(np.median(sizes), 1e-9 * sizes.max())
    return 1.0 if 64 <= typical <= 1e7 else 2.0 ** (10 - round(math.log2(typical)))
