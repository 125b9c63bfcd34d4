"""The baseline of Lagos et al. (2016): their search, with customers allocated at random."""

import math

import numpy as np

from flpbench.core.arrays import Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import dust
from flpbench.core.solver import Result, solver
from flpbench.kernels.draws import new_stream
from flpbench.problems.cflp.allocation import NO_SOLUTION, Allocator, Evaluated
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.kernels.random_allocation import allocate_at_random
from flpbench.problems.cflp.site_tabu import (
    Neighbour,
    TabuParams,
    random_sites,
    swapped_sites,
    tabu_search,
)

# After a start whose customers did not fit, the next opens this multiple of its number of sites.
WIDENING = 1.2


@solver(
    "random_ls", problem="cflp", params=TabuParams, warm_up=({"iterations": 1},), cite="lagos2016"
)
def solve(
    instance: CflpInstance, params: TabuParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run the matheuristic's tabu search, with random allocation in place of its MIPs."""
    allocator, stream, at_least = Allocator(instance), new_stream(rng), 1
    room = allocator.sites.capacities
    needed = (1 + params.spare_capacity) * instance.demands.sum()
    overload = dust(room, instance.demands.sum())

    def evaluate(sites: Ints) -> Evaluated:
        allowed = np.isfinite(allocator.costs.take(sites, axis=1))
        shares = allocate_at_random(
            allowed, instance.demands, room[sites], overload[sites], instance.single_source, stream
        )
        return allocator.shared(shares, sites) if len(shares) else NO_SOLUTION

    def start() -> Evaluated:
        nonlocal at_least
        sites = random_sites(room, needed, at_least, rng)
        found = evaluate(sites)
        at_least = math.ceil(WIDENING * len(sites)) if found.solution is None else at_least
        return found

    def draw(current: Neighbour, stuck: bool) -> Neighbour:
        sites = swapped_sites(current.sites, room, min(needed, room.sum()), params.swaps, rng)
        return Neighbour(sites, evaluate(sites))

    return tabu_search(instance.costs.size, start, draw, params, budget)
