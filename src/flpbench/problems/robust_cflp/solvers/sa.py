"""The simulated annealing of Rahmaniani et al. (2013), section 4.4."""

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.swap_search import SwapSearch


class SaParams(Parameters):
    cooling: float = Field(
        0.97, gt=0, lt=1, description="α: the temperature's factor per iteration"
    )
    start_temperature: float = Field(100.0, gt=0, description="in cost, or in per cent of regret")
    end_temperature: float = Field(0.1, gt=0, description="below which the search ends")
    restart_after: int = Field(
        100, ge=1, description="iterations without gain before a return to the best"
    )
    draws: int = Field(
        30, ge=1, description="neighbours that the dual bounds may reject in an iteration"
    )
    patience: int | None = Field(
        None, ge=1, description="iterations without gain that end the search; default 3 × sites"
    )


@solver(
    "sa",
    problem="robust_cflp",
    params=SaParams,
    warm_up=({},),
    cite="rahmaniani2013",
    starts_from="the scenarios' optima",
)
def solve(
    instance: RobustCflpInstance, params: SaParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Swap one site at random, accepting a loss against the best with Boltzmann's probability."""
    search = SwapSearch(instance, rng, budget)
    current, temperature, failures = search.best, params.start_temperature, 0
    unit = 0.01 if instance.minimises_regret else 1.0
    patience = params.patience or search.patience
    while temperature >= params.end_temperature and failures < patience and not budget.expired:
        record = search.best_value
        threshold = record + unit * rng.exponential(temperature)
        if accepted := search.try_swaps(current, 1, threshold, params.draws):
            current = accepted[0]
        failures = 0 if search.best_value < record else failures + 1
        if failures % params.restart_after == 0:
            current = search.best
        temperature *= params.cooling
    return search.result()
