"""The iterated local search of de Armas et al. (2017), section 6.

The first base solution is the savings solution, improved by local search. Each iteration perturbs
the base and descends, as `kernels.perturbation` describes. Let Δ be the new cost less the base's:

- if Δ < 0, the new solution becomes the base, and the credit becomes -Δ;
- if 0 < Δ ≤ credit, it becomes the base too, and the credit becomes 0;
- if Δ = 0, it becomes the base, and the credit stays;
- otherwise the search goes back to the base.
"""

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
    """The parameters of `ils`."""

    iterations: int = Field(
        12_000, ge=0, description="number of perturbations, each followed by a local search"
    )
    min_share: float = Field(
        0.00064,
        ge=0,
        le=1,
        description="least share of the closed facilities that a perturbation opens",
    )
    max_share: float = Field(
        0.0024,
        ge=0,
        le=1,
        description="largest share of the closed facilities that a perturbation opens",
    )
    path_share: float = Field(
        0.8,
        ge=0,
        le=1,
        description="largest share of a perturbation's flips that path relinking undoes",
    )
    beta: float = Field(
        1.0,
        ge=0.001,
        le=1,
        description="probability that a step of the first construction takes the largest saving",
    )

    @model_validator(mode="after")
    def _shares_in_order(self) -> Self:
        if self.min_share > self.max_share:
            raise ValueError(f"min_share={self.min_share} exceeds max_share={self.max_share}")
        return self


@solver("ils", problem="uflp", params=IlsParams, warm_up=({"iterations": 20},), cite="dearmas2017")
def solve(
    instance: UflpInstance, params: IlsParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Perturb and repair the savings solution, accepting a loss up to the last gain."""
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
    """Move the search's state from one local optimum to the next, and yield each one's cost.

    The first comes from the savings solution. Each later one comes from perturbing the state's
    solution, so a caller rejects an optimum by moving the state back before it asks for the next.
    """
    state = search.state
    close_by_savings(state, params.beta, search.stream)
    for iteration in range(params.iterations + 1):
        if iteration > 0:
            perturb(state, (params.min_share, params.max_share), params.path_share, search.stream)
        close_and_open(state, search.stream)
        yield search.cost
        if search.budget.expired:
            return
