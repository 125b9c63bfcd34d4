"""The simulated annealing of Rahmaniani et al. (2013), section 4.4.

Each iteration swaps one open site of the current set for a closed one. At the temperature T, a set
that is worse than the best so far by Δ is accepted with the probability exp(−Δ / T). The code draws
the largest acceptable Δ first, so that dual bounds can reject neighbours without solving them.
After each iteration T is multiplied by α.
"""

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.swap_search import SwapSearch


class SaParams(Parameters):
    """The parameters of `sa`."""

    cooling: float = Field(
        0.97,
        gt=0,
        lt=1,
        description="the factor α by which the temperature is multiplied after each iteration",
    )
    start_temperature: float = Field(
        100.0,
        gt=0,
        description="the first temperature, in units of cost, or in percentage points of regret",
    )
    end_temperature: float = Field(
        0.1, gt=0, description="the temperature below which the search ends"
    )
    restart_after: int = Field(
        100,
        ge=1,
        description="the number of iterations without improvement before a return to the best set",
    )
    draws: int = Field(
        30,
        ge=1,
        description="the most random neighbours to draw in search of one that the dual bounds do "
        "not reject",
    )
    patience: int | None = Field(
        None,
        ge=1,
        description="the number of iterations without improvement that end the search; by default "
        "3 × the number of sites",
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
    # A temperature for the regret is in percentage points.
    unit = 0.01 if instance.minimises_regret else 1.0
    patience = params.patience or search.patience
    while temperature >= params.end_temperature and failures < patience and not budget.expired:
        record = search.best_value
        threshold = record + unit * rng.exponential(temperature)
        accepted = search.try_swaps(current, count=1, threshold=threshold, max_draws=params.draws)
        if accepted:
            current = accepted[0]
        failures = 0 if search.best_value < record else failures + 1
        if failures % params.restart_after == 0:
            current = search.best
        temperature *= params.cooling
    return search.result()
