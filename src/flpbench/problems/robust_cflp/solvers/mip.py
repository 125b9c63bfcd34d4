"""Solves the extensive form of `robust_cflp.model`, as Rahmaniani et al. (2013) do."""

import math
from dataclasses import replace

import numpy as np

from flpbench.backends.mip import WARM_UP, MipParams, require_size, run_as_solver
from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.model import ExtensiveForm
from flpbench.problems.robust_cflp.reformulation import Reformulation


@solver("mip", problem="robust_cflp", params=MipParams, warm_up=WARM_UP, cite="rahmaniani2013")
def solve(
    instance: RobustCflpInstance, params: MipParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Solve one MIP with the allocations of all scenarios."""
    require_size(instance.unit_costs.size)
    reformulation = Reformulation(instance)
    objective = reformulation.kernel_objective(penalty=0.0)
    model = ExtensiveForm(reformulation.sites, objective)

    start = model.values_of(reformulation.scenario_optima()[0]) if params.warm_start else None
    result = run_as_solver(model, params, rng, budget, start, reformulation.solution)
    if result.solution is not None or instance.regret_limits is None:
        return result
    # With no solution, the result reports the scenario optimum that is nearest to the limits.
    closest = min(
        reformulation.scenario_optima(),
        key=lambda opened: (reformulation.costs(opened) / reformulation.cost_limits).max(),
    )
    if reformulation.within_limits(reformulation.costs(closest)):
        return result
    failure = reformulation.beyond_limits(closest, proved=result.bound == math.inf)
    return replace(failure, metrics=result.metrics | failure.metrics)
