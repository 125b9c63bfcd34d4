"""A solver to start from. Test it with: flpbench test-solver my_solver.py"""

import numpy as np

import flpbench


class Params(flpbench.Parameters):
    starts: int = flpbench.Field(5, ge=1, description="descents, each from a random solution")


@flpbench.solver("my_solver", problem="uflp", params=Params)
def solve(
    instance: flpbench.UflpInstance,
    params: Params,
    rng: np.random.Generator,
    budget: flpbench.Budget,
) -> flpbench.Result:
    """Open or close one facility at a time, while that saves."""
    # Customers × facilities; infinite for a forbidden pair.
    costs, network = instance.cost_matrix(), instance.network
    free = np.flatnonzero(~network.forced_open & ~network.forced_closed)

    def cost_of(is_open: np.ndarray) -> float:
        service = costs[:, is_open].min(axis=1, initial=np.inf)
        return float(instance.fixed_costs[is_open].sum() + service.sum())

    best, best_cost = None, np.inf
    for _ in range(params.starts):
        is_open = ~network.forced_closed
        cost, improved = cost_of(is_open), True
        while improved and not budget.expired:
            improved = False
            # Draw all random numbers from `rng`, so that a seed repeats its run.
            for facility in rng.permutation(free):
                trial = is_open.copy()
                trial[facility] = not trial[facility]
                if (trial_cost := cost_of(trial)) < cost:
                    is_open, cost, improved = trial, trial_cost, True
                if budget.expired:
                    break
        if cost < best_cost:
            best, best_cost = instance.solution(np.flatnonzero(is_open)), cost
            # Draws the convergence curve, and is what the row keeps if the run is killed.
            budget.record(cost, best)
    return flpbench.Result(best)
