"""The iterated local search of de Armas et al. (2017), section 6."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.uflp.flip_search import FlipSearch
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.perturbation import close_and_open, perturb
from flpbench.problems.uflp.kernels.savings import close_by_savings
from flpbench.problems.uflp.kernels.state import move_to, snapshot


class IlsParams(Parameters):
    iterations: int = Field(12_000, ge=0, description="perturbations of the base solution")
    min_share: float = Field(0.00064, ge=0, le=1, description="least share of closed sites opened")
    max_share: float = Field(0.0024, ge=0, le=1, description="largest share of closed sites opened")
    path_share: float = Field(
        0.8, ge=0, le=1, description="how far the relinking walks back towards the base"
    )
    beta: float = Field(1.0, ge=0.001, le=1, description="bias of the savings start; 1 is greedy")

    @model_validator(mode="after")
    def _shares_in_order(self) -> Self:
        if self.min_share > self.max_share:
            raise ValueError(f"min_share={self.min_share} exceeds max_share={self.max_share}")
        return self


@solver("ils", problem="uflp", params=IlsParams, warm_up=({"iterations": 20},), cite="dearmas2017")
def solve(
    instance: UflpInstance, params: IlsParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Perturb and repair the savings solution, accepting worse ones on credit."""
    search = FlipSearch(instance, rng, budget)
    base, base_cost, credit = snapshot(search.state), np.inf, 0.0
    for cost in local_optima(search, params):
        change = cost - base_cost
        if change < -search.state.noise:
            credit = -change if np.isfinite(change) else 0.0
        elif search.state.noise < change <= credit:
            credit = 0.0
        elif change > search.state.noise:
            move_to(search.state, base)
            continue
        base, base_cost = snapshot(search.state), cost
        search.offer(base, cost)
    return Result(search.solution(search.best))


def local_optima(search: FlipSearch, params: IlsParams) -> Iterator[float]:
    """Yield the cost of the start, then of each perturbation of where the caller leaves off."""
    state = search.state
    close_by_savings(state, params.beta, search.stream)
    for iteration in range(params.iterations + 1):
        if iteration > 0:
            perturb(state, (params.min_share, params.max_share), params.path_share, search.stream)
        close_and_open(state, search.stream)
        yield search.cost
        if search.budget.expired:
            return
