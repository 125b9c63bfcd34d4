"""The simheuristic of Peidro et al. (2024), Algorithm 4.

It runs `tspr` on the nominal costs. A short simulation judges the result of each tabu search, each
solution on a relinking path, and the final local optimum. The best by mean cost form an elite pool.
An optional descent on the simulated means follows, and long simulations choose the winner.
"""

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.solvers import tspr
from flpbench.problems.uflp.stochastic.simheuristic import Simheuristic, SimulationParams


class SimTsprParams(SimulationParams, tspr.TsprParams):
    """The parameters of `sim_tspr`."""

    simulated_descent: bool = Field(
        True,
        description="whether to end with a local search that judges flips by short simulations",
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
    """Run tspr, simulate its elite and relinked solutions, and keep the best on average."""
    if instance.risk is None:
        return tspr.solve.solve(instance, params, rng, budget)
    simheuristic = Simheuristic(instance, params, rng, budget)
    tspr.tabu_search_with_relinking(simheuristic.search, params, simheuristic)
    if params.simulated_descent:
        simheuristic.descend()
    return simheuristic.result()
