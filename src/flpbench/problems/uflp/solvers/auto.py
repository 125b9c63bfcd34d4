"""The default UFLP solver."""

from functools import partial

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.kernels.threads import ThreadedParams, ThreadPool
from flpbench.problems.common.rules import COUNT, SHORTAGE
from flpbench.problems.uflp.certified.search import CertifiedSearch
from flpbench.problems.uflp.certified.start import certify
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.rules import allowing_shortage

# In pairs visited: about a third of a second.
BRANCHING_WORK = 2e8
# Branching has hope where the bound is above this share of the cost.
HOPEFUL = 0.9
# The most that the first branching may take of the time that is left.
FIRST_SHARE = 0.1


class AutoParams(ThreadedParams):
    effort: float = Field(
        1.0, gt=0, le=1e6, description="scales the search that precedes stopping by itself"
    )


@solver(
    "auto",
    problem="uflp",
    params=AutoParams,
    stochastic=True,
    warm_up=({"effort": 0.1},),
    honours=(COUNT, SHORTAGE),
)
@allowing_shortage
def solve(
    instance: UflpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Climb a Lagrangian bound, round and polish its solution, and branch on what is left."""
    with ThreadPool(params.threads) as threads:
        return certify(instance, partial(_finish, params.effort, threads), rng, budget, 2)


def _finish(effort: float, threads: ThreadPool, search: CertifiedSearch) -> None:
    budget, seconds = search.budget, 0.0
    solve_root(search, effort)
    hopeful = _branch(
        search, effort * BRANCHING_WORK, budget.at_most(FIRST_SHARE * budget.remaining)
    )
    while budget.limited and not search.over:
        # Branching gets less of the time where it has no hope of closing the gap.
        started = budget.elapsed
        search.explore(threads, branching=0.8 * seconds * hopeful)
        seconds = budget.elapsed - started
        share = 1.0 if hopeful and threads.size == 1 else 0.1
        hopeful = _branch(search, np.inf, budget.at_most(share * seconds))


def _branch(search: CertifiedSearch, work: float, part: Budget) -> bool:
    """Branch, and say whether the bound rose fast enough to meet the cost in the time left."""
    budget = search.budget
    started, before = budget.elapsed, search.bound
    search.branch(work, part)
    rise, gap = search.bound - before, search.incumbent.cost - search.bound
    is_near = search.bound > HOPEFUL * search.incumbent.cost
    return is_near and rise * budget.remaining > gap * (budget.elapsed - started)


def solve_root(search: CertifiedSearch, effort: float = 1.0) -> None:
    """All that comes before branching: a bound, roundings of it, and a polish."""
    search.raise_bound(rounds=5)
    search.round_relaxation(4)
    search.raise_bound(rounds=5, step=0.02, memory=0.1)
    search.round_relaxation(round(16 * effort))
    search.cover()
    search.polish(kicks_per_site=3 * effort)
