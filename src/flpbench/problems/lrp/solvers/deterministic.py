"""The default solver run on the mean demands, as a baseline that ignores the uncertainty."""

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.lrp.instance import LrpInstance
from flpbench.problems.lrp.solvers import auto


@solver(
    "deterministic",
    problem="lrp",
    params=auto.AutoParams,
    warm_up=auto.solve.warm_up,
    honours=auto.RULES,
)
def solve(
    instance: LrpInstance, params: auto.AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run auto on the mean demands, once for all levels: what ignoring the risk costs."""
    return auto.solve.solve(instance, params, rng, budget)
