"""Proved optima without a commercial solver."""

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

# Rounds of `auto`, whose incumbent lets the bounds fix sites.
ROUNDS = 3


@solver("exact", problem="cflp", params=ThreadedParams, warm_up=({},), honours=(COUNT, SHORTAGE))
@allowing_shortage
def solve(
    instance: CflpInstance, params: ThreadedParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Lagrangian branch-and-bound on the sites; for whole customers, HiGHS on what that leaves."""
    with ThreadPool(params.threads) as threads:
        search = CflpSearch(instance, rng, budget, threads)
        improve(search, range(ROUNDS), rng)
        if not instance.single_source:
            search.branch(math.inf, budget)
        if not search.over:
            search.close_by_mip(None, budget)
    return search.result()
