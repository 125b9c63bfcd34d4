"""A solver in one file: `flpbench solve med/500-100 solver=examples/greedy.py`."""

import numpy as np

import flpbench


class Params(flpbench.Parameters):
    starts: int = flpbench.Field(5, ge=1, description="constructions, each from a random facility")


@flpbench.solver("greedy", problem="uflp", params=Params)
def solve(
    instance: flpbench.UflpInstance,
    params: Params,
    rng: np.random.Generator,
    budget: flpbench.Budget,
) -> flpbench.Result:
    """Open the facility that saves most, until none does."""
    costs, best, best_cost = instance.cost_matrix(), None, np.inf
    if (
        np.isinf(costs).any()
        or instance.network.forced_open.any()
        or instance.network.forced_closed.any()
    ):
        raise flpbench.Skip("greedy takes no forbidden pairs and no forced facilities")
    for _ in range(params.starts):
        opened = [int(rng.integers(instance.num_facilities))]
        while True:
            paid = costs[:, opened].min(axis=1)
            savings = np.maximum(paid[:, None] - costs, 0).sum(axis=0) - instance.fixed_costs
            if savings.max() <= 0:
                break
            opened.append(int(savings.argmax()))
        if (cost := instance.fixed_costs[opened].sum() + paid.sum()) < best_cost:
            best, best_cost = instance.solution(opened), cost
            budget.record(cost, best)
        if budget.expired:
            break
    return flpbench.Result(best)
