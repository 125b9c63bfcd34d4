"""The CFLP as one MIP, solved by HiGHS or Gurobi."""

import numpy as np

from flpbench.backends.mip import WARM_UP, MipParams, require_size, run_as_solver
from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.cflp.allocation import Allocator
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.model import StrongModel
from flpbench.problems.cflp.search import CflpSearch
from flpbench.problems.cflp.shortage import allowing_shortage
from flpbench.problems.common.rules import COUNT, SHORTAGE


@solver("mip", problem="cflp", params=MipParams, warm_up=WARM_UP, honours=(COUNT, SHORTAGE))
@allowing_shortage
def solve(
    instance: CflpInstance, params: MipParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Solve the strong formulation, with a variable for every allowed pair."""
    require_size(instance.costs.size)
    search = CflpSearch(instance, rng, budget) if params.warm_start else None
    allocator = search.allocator if search else Allocator(instance)
    model, start = StrongModel(allocator, np.isfinite(instance.costs)), None
    if search is not None:
        search.start()
        start = None if search.solution is None else model.values_of(search.solution)
    return run_as_solver(model, params, rng, budget, start)
