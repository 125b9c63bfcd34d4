"""Models unmet demand as a dummy facility, which is always open and has room for all demand."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, SolveFunction
from flpbench.instances.network import Network
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import Counted


def with_one_more_site(instance: Counted) -> dict[str, Any]:
    """Return the fields `network`, `min_open` and `max_open` with the dummy facility added last.

    The dummy facility is forced open, so each limit on the number of open sites rises by one.
    """
    network = instance.network
    larger = Network.of(
        network.num_facilities + 1,
        network.num_customers,
        forced_open=[*np.flatnonzero(network.forced_open), network.num_facilities],
        forced_closed=np.flatnonzero(network.forced_closed),
    )
    return {
        "network": larger,
        "min_open": instance.min_open and instance.min_open + 1,
        "max_open": instance.max_open and instance.max_open + 1,
    }


def by_shortage_site(enlarge: Callable[[Any], Any]) -> Callable[[SolveFunction], SolveFunction]:
    """Return a decorator that lets a solver which serves all demand honour `shortage_cost`.

    `enlarge` returns the instance with the dummy facility added. The solver runs on that instance,
    and the dummy facility is removed from each solution that it reports.
    """

    def decorate(solve: SolveFunction) -> SolveFunction:
        @wraps(solve)
        def solve_with_site(
            instance: Any, params: Any, rng: np.random.Generator, budget: Budget
        ) -> Result:
            if instance.shortage_cost is None:
                return solve(instance, params, rng, budget)

            def convert(solution: FlowSolution) -> FlowSolution:
                return solution.without_facility(instance.num_facilities)

            result = solve(enlarge(instance), params, rng, budget.converting(convert))
            return replace(result, solution=result.solution and convert(result.solution))

        return solve_with_site

    return decorate
