"""The exact UFLP solver, which proves optima without a commercial solver.

It solves the root as `auto` does, with a longer dual ascent. Then it repeats these steps until the
bound meets the incumbent:

1. Anneal fresh roundings, to improve the incumbent.
2. If reduced costs rule out all but a few pairs for each customer, give the rest to HiGHS. Do so
   again only once that number has halved.
3. Continue the Lagrangian branch-and-bound, for twice as much work as before, up to a limit.
"""

from functools import partial

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.common.rules import COUNT, SHORTAGE
from flpbench.problems.uflp.certified.reduced_mip import close_by_mip, surviving_slots
from flpbench.problems.uflp.certified.search import CertifiedSearch
from flpbench.problems.uflp.certified.start import certify
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.rules import allowing_shortage
from flpbench.problems.uflp.solvers.auto import BRANCHING_WORK, solve_root

# With few pairs a customer, the gap is a sum of small independent ones. Branching multiplies
# those, while a MIP solver's cuts close them one by one.
MIP_PAIRS_PER_CUSTOMER = 13
# Each MIP gets at most this many nodes, and this share of the time that is left.
MIP_NODES = 5000
MIP_SHARE = 0.7
# This many annealing runs come before each spell of branching.
EXPLORATIONS = 2
MAX_WORK_BETWEEN_SEARCHES = 100 * BRANCHING_WORK


class ExactParams(Parameters):
    """The parameters of `exact`."""

    use_mip: bool = Field(
        True, description="whether HiGHS solves the reduced problem when few pairs are left in it"
    )


@solver(
    "exact",
    problem="uflp",
    params=ExactParams,
    stochastic=True,
    warm_up=({}, {"use_mip": False}),
    honours=(COUNT, SHORTAGE),
)
@allowing_shortage
def solve(
    instance: UflpInstance, params: ExactParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Reduce the problem by its Lagrangian bound, then branch until the optimum is proved."""
    return certify(instance, partial(_finish, params), rng, budget, open_per_list=3)


def _finish(params: ExactParams, search: CertifiedSearch) -> None:
    """Solve the root, then repeat the module's three steps until the search is over."""
    solve_root(search)
    search.raise_bound(rounds=8, step=0.005, memory=0.05)
    budget, work, max_slots = search.budget, BRANCHING_WORK, 0.0
    if params.use_mip:
        max_slots = MIP_PAIRS_PER_CUSTOMER * search.neighbours.instance.num_customers
    while not search.over:
        # A better incumbent leaves fewer pairs.
        for _ in range(EXPLORATIONS):
            search.explore()
        if not search.over and len(slots := surviving_slots(search)) <= max_slots:
            close_by_mip(search, slots, MIP_NODES, budget.at_most(MIP_SHARE * budget.remaining))
            max_slots = len(slots) / 2
        search.branch(work, budget)
        work = min(2 * work, MAX_WORK_BETWEEN_SEARCHES)
