"""The plain MIP, as the papers solve it. `model` states the formulation."""

import numpy as np

from flpbench.backends.mip import WARM_UP, MipParams, require_size, run_as_solver
from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.common.rules import COUNT, SHORTAGE, is_counted, open_limits
from flpbench.problems.uflp.costs import CoordinateCosts, in_blocks
from flpbench.problems.uflp.flip_search import FlipSearch
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.model import ErlenkotterModel
from flpbench.problems.uflp.rules import allowing_shortage


@solver(
    "mip",
    problem="uflp",
    params=MipParams,
    stochastic=True,
    warm_up=WARM_UP,
    honours=(COUNT, SHORTAGE),
    cite="erlenkotter1978",
)
@allowing_shortage
def solve(
    instance: UflpInstance, params: MipParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Solve Erlenkotter's model, with a variable for every allowed pair."""
    network = instance.network
    model = ErlenkotterModel(
        instance.fixed_costs,
        network.forced_open,
        ~network.forced_closed,
        _allowed_pairs(instance),
        instance.num_customers,
    )

    model.limit_sites(model.is_open, *open_limits(instance))
    start = None
    if params.warm_start and not is_counted(instance):
        search = FlipSearch(instance, rng, budget)
        savings = search.solution(search.best)
        start = np.zeros(model.num_variables)
        start[model.is_open[savings.open]] = 1.0
        start[model.serves] = savings.facilities[model.customers] == model.facilities
    return run_as_solver(model, params, rng, budget, start, instance.solution)


def _allowed_pairs(instance: UflpInstance) -> tuple[Ints, Ints, Floats]:
    """Return the customers, facilities and costs of all pairs that are not forbidden."""
    costs, depth = instance.costs, instance.num_facilities
    if isinstance(costs, CoordinateCosts):
        require_size(instance.num_customers * depth)
    blocks, count = [], 0
    for customers in in_blocks(np.arange(instance.num_customers), costs.scan_width(depth)):
        facilities, values, _ = costs.nearest(customers, depth)
        rows, columns = np.nonzero(np.isfinite(values))
        blocks.append((customers[rows], facilities[rows, columns], values[rows, columns]))
        count += len(rows)
        require_size(count)
    customers, facilities, values = map(np.concatenate, zip(*blocks, strict=True))
    return customers, facilities, values
