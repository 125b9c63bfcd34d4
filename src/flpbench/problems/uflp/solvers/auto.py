"""The default UFLP solver: a heuristic guided by a Lagrangian bound.

1. Build a first solution, by savings or, under limits on the count, by descent.
2. Raise the Lagrangian bound by dual ascent, round its fractional solution many times, and polish
   the best result.
3. Branch for a fixed amount of work, which proves many instances optimal.
4. Under a time limit, alternate annealing and branching until the proof or the limit.

`certified.search` has the steps, and `kernels.dual` the formula of the bound.
"""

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

# The first branching visits this many pairs, which takes about a third of a second.
BRANCHING_WORK = 2e8
# The first branching takes at most this share of the time that is left.
FIRST_SHARE = 0.1
# Branching can close the gap only if the bound is above this share of the cost.
MIN_BOUND_SHARE = 0.9
# While annealing runs, a spare thread branches for this share of the last annealing's time.
PARALLEL_BRANCHING_SHARE = 0.8
# After annealing, branching gets as much time if it may close the gap and there is no spare thread
# for it. Otherwise it gets this share of that time.
SMALL_BRANCHING_SHARE = 0.1


class AutoParams(ThreadedParams):
    """The parameters of `auto`."""

    effort: float = Field(
        1.0,
        gt=0,
        le=1e6,
        description="multiplier on the search work that a run does when it has no time limit",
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
    """Raise a Lagrangian bound, round and polish its solution, and branch on what is left."""
    with ThreadPool(params.threads) as threads:
        return certify(
            instance, partial(_finish, params.effort, threads), rng, budget, open_per_list=2
        )


def _finish(effort: float, threads: ThreadPool, search: CertifiedSearch) -> None:
    """Solve the root and branch. Under a time limit, then anneal and branch in turn."""
    budget, seconds = search.budget, 0.0
    solve_root(search, effort)
    may_close_gap = _branch(
        search, effort * BRANCHING_WORK, budget.at_most(FIRST_SHARE * budget.remaining)
    )
    while budget.limited and not search.over:
        started = budget.elapsed
        search.explore(threads, branching=PARALLEL_BRANCHING_SHARE * seconds * may_close_gap)
        seconds = budget.elapsed - started
        share = 1.0 if may_close_gap and threads.size == 1 else SMALL_BRANCHING_SHARE
        may_close_gap = _branch(search, np.inf, budget.at_most(share * seconds))


def _branch(search: CertifiedSearch, work: float, part: Budget) -> bool:
    """Branch within `work` and the budget `part`, and return whether that may close the gap.

    It may if the bound is near the cost, and rose fast enough to meet it in the time left.
    """
    budget = search.budget
    started, before = budget.elapsed, search.bound
    search.branch(work, part)
    rise, gap = search.bound - before, search.incumbent.cost - search.bound
    is_near = search.bound > MIN_BOUND_SHARE * search.incumbent.cost
    return is_near and rise * budget.remaining > gap * (budget.elapsed - started)


def solve_root(search: CertifiedSearch, effort: float = 1.0) -> None:
    """Take the steps before branching: raise the bound, round its solution, and polish."""
    search.raise_bound(rounds=5)
    search.round_relaxation(4)
    search.raise_bound(rounds=5, step=0.02, memory=0.1)
    search.round_relaxation(round(16 * effort))
    search.cover()
    search.polish(kicks_per_site=3 * effort)
