"""The default UFLP solver."""

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.uflp.certified.search import CertifiedSearch
from flpbench.problems.uflp.instance import UflpInstance

# In pairs visited: about a third of a second.
BRANCHING_WORK = 2e8


class AutoParams(Parameters):
    effort: float = Field(
        1.0, gt=0, le=1e6, description="scales the search that precedes stopping by itself"
    )


@solver("auto", problem="uflp", params=AutoParams, stochastic=True, warm_up=({"effort": 0.1},))
def solve(
    instance: UflpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Climb a Lagrangian bound, round and polish its solution, and branch on what is left."""
    search = CertifiedSearch(instance, rng, budget, open_per_list=2)
    solve_root(search, params.effort)
    search.branch(params.effort * BRANCHING_WORK, budget)
    while budget.limited and not search.over:
        started = budget.elapsed
        search.explore()
        # Branching gets less of the time where it has no hope of closing the gap.
        share = 1.0 if search.bound > 0.9 * search.incumbent.cost else 0.1
        search.branch(np.inf, budget.at_most(share * (budget.elapsed - started)))
    return search.result()


def solve_root(search: CertifiedSearch, effort: float = 1.0) -> None:
    """All that comes before branching: a bound, roundings of it, and a polish."""
    search.raise_bound(rounds=5)
    search.round_relaxation(4)
    search.raise_bound(rounds=5, step=0.02, memory=0.1)
    search.round_relaxation(round(16 * effort))
    search.cover()
    search.polish(kicks_per_site=3 * effort)
