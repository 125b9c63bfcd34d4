"""The CFLP's exact solver, which proves optima without a commercial MIP solver."""

import math

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.kernels.threads import ThreadedParams, ThreadPool
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.search import CflpSearch
from flpbench.problems.cflp.shortage import allowing_shortage
from flpbench.problems.cflp.solvers.auto import improve
from flpbench.problems.common.rules import COUNT, SHORTAGE

# This many rounds of `auto` come first, since a good incumbent lets the bounds fix sites.
ROUNDS = 3


@solver("exact", problem="cflp", params=ThreadedParams, warm_up=({},), honours=(COUNT, SHORTAGE))
@allowing_shortage
def solve(
    instance: CflpInstance, params: ThreadedParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run Lagrangian branch-and-bound on the sites, then HiGHS on whatever is left unproved."""
    with ThreadPool(params.threads) as threads:
        search = CflpSearch(instance, rng, budget, threads)
        improve(search, range(ROUNDS), rng)
        if not instance.single_source:
            search.branch(math.inf, budget)
        if not search.over:
            search.solve_reduced_mip(None, budget)
    return search.result()
