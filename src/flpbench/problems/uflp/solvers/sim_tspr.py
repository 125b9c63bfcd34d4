"""The simheuristic of Peidro et al. (2024), Algorithm 4."""

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.solvers import tspr
from flpbench.problems.uflp.stochastic.simheuristic import Simheuristic, SimulationParams


class SimTsprParams(SimulationParams, tspr.TsprParams):
    simulated_descent: bool = Field(
        True, description="end with a flip search that short simulations judge, not nominal costs"
    )


@solver(
    "sim_tspr",
    problem="uflp",
    params=SimTsprParams,
    stochastic=True,
    warm_up=({"starts": 4, "patience": 2, "long_runs": 2, "report_runs": 2},),
    cite="peidro2024",
)
def solve(
    instance: UflpInstance, params: SimTsprParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run tspr, simulate every solution that it passes, and keep the best on average."""
    if instance.risk is None:
        return tspr.solve.solve(instance, params, rng, budget)
    simheuristic = Simheuristic(instance, params, rng, budget)
    tspr.tabu_search_with_relinking(simheuristic.search, params, simheuristic)
    if params.simulated_descent:
        simheuristic.descend()
    return simheuristic.result()
