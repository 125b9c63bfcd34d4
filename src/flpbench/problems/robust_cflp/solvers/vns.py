"""The variable neighbourhood search of Rahmaniani et al. (2013), section 4.3.

Neighbourhood k swaps k open sites of the best set for closed ones. Each iteration solves one random
neighbour that the dual bounds do not reject. An improvement takes the search back to k = 1. After
`failures[k − 1]` iterations without one it goes on to k + 1, and from the last neighbourhood to the
first.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.numerics import SAME_VALUE
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.swap_search import SwapSearch


class VnsParams(Parameters):
    """The parameters of `vns`."""

    failures: list[Annotated[int, Field(ge=1)]] = Field(
        [15, 10, 5],
        min_length=1,
        description="for swaps of 1, 2, … sites, the number of iterations without improvement "
        "before the next neighbourhood is tried",
    )
    draws: int = Field(
        5000,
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
    "vns",
    problem="robust_cflp",
    params=VnsParams,
    warm_up=({},),
    cite="rahmaniani2013",
    starts_from="the scenarios' optima",
)
def solve(
    instance: RobustCflpInstance, params: VnsParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Swap ever more sites of the best solution at random, and return to one after each gain."""
    search = SwapSearch(instance, rng, budget)
    swaps, failures_here, failures = 1, 0, 0
    while failures < (params.patience or search.patience) and not budget.expired:
        if search.try_swaps(search.best, swaps, search.best_value * (1 - SAME_VALUE), params.draws):
            swaps, failures_here, failures = 1, 0, 0
            continue
        failures_here, failures = failures_here + 1, failures + 1
        if failures_here >= params.failures[swaps - 1]:
            swaps, failures_here = swaps % len(params.failures) + 1, 0
    return search.result()
