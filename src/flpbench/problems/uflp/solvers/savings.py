"""The savings heuristic of de Armas et al. (2017), section 5. `kernels.savings` has the rule."""

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.seeds import generator
from flpbench.core.solver import Result, solver
from flpbench.problems.uflp.flip_search import FlipSearch
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.savings import close_by_savings


class SavingsParams(Parameters):
    """The parameters of `savings`."""

    beta: float = Field(
        1.0,
        ge=0.001,
        le=1,
        description="probability that a step takes the largest saving; 1 is greedy",
    )
    starts: int = Field(1, ge=1, description="number of constructions, of which the best is kept")


@solver("savings", problem="uflp", params=SavingsParams, warm_up=({},), cite="dearmas2017")
def solve(
    instance: UflpInstance, params: SavingsParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Start with all facilities open and close the one that saves most, until none does."""
    # The greedy rule ignores its draws. It leaves `rng` alone, which shows a tuner that it does.
    search = FlipSearch(instance, rng if params.beta < 1 else generator(0), budget)
    for _ in range(params.starts):
        close_by_savings(search.state, params.beta, search.stream)
        search.offer_current()
        if budget.expired:
            break
    return Result(search.solution(search.best))
