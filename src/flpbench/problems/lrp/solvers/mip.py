"""Solves the set-partitioning model of `lrp.model`, which suits only very small instances."""

import numpy as np

from flpbench.backends.mip import MipParams, require_size, run_as_solver
from flpbench.core.budget import Budget
from flpbench.core.errors import Skip
from flpbench.core.solver import Result, solver
from flpbench.problems.common.rules import COUNT
from flpbench.problems.lrp.instance import ONE_WAY, REACH, LrpInstance
from flpbench.problems.lrp.model import RouteModel

MAX_CUSTOMERS = 14


@solver("mip", problem="lrp", params=MipParams, honours=(COUNT, REACH, ONE_WAY))
def solve(
    instance: LrpInstance, params: MipParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Choose among all possible routes, at mean demands. It takes up to 14 customers."""
    count = instance.num_customers
    if count > MAX_CUSTOMERS:
        raise Skip(f"mip lists every route, for up to {MAX_CUSTOMERS} customers and not {count:,}")
    require_size(instance.num_depots * 2**count)
    return run_as_solver(RouteModel(instance), params, rng, budget)
