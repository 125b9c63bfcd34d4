"""The default CFLP solver."""

import itertools
from collections.abc import Iterable
from functools import cache
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import UNTIMED
from flpbench.core.seeds import generator
from flpbench.core.solver import Result, solver
from flpbench.kernels.threads import ThreadedParams, ThreadPool
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import make_sites, total_cost
from flpbench.problems.cflp.allocation import Evaluated
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.search import CflpSearch
from flpbench.problems.cflp.shortage import allowing_shortage
from flpbench.problems.common.rules import COUNT, SHORTAGE

# In pairs visited: about a tenth of a second.
FIRST_WORK, MAX_WORK = 1e8, 2e9
# Branching's work over the annealing's, with split demand and with whole customers.
BRANCHING, SINGLE_BRANCHING = 5.0, 0.3
# HiGHS gets the reduced problem only if that has at most this many pairs.
MAX_MIP_PAIRS = 6000
MIP_ROUNDS = (1, 4, 8)
FIRST_MIP_NODES = 25
# Whole customers seldom cost more than this multiple of split ones.
POOR_FIT = 1.03
# A race's winner within this multiple of the best may beat it once its regions are redone.
RUNNER_UP = 1.01
# The most that a step may take of the time that is left.
DUAL_SHARE, MIP_SHARE, RACE_SHARE, WHOLE_DUAL_SHARE = 0.35, 0.3, 0.4, 0.1
WHOLE_DUAL_ROUNDS = 20
SETS_PER_ROUND, MAX_SETS = 12, 60


class AutoParams(ThreadedParams):
    rounds: Annotated[int, UNTIMED] = Field(
        3, ge=1, description="rounds of doubling effort, if there is no time limit"
    )


@solver(
    "auto", problem="cflp", params=AutoParams, warm_up=({"rounds": 2},), honours=(COUNT, SHORTAGE)
)
@allowing_shortage
def solve(
    instance: CflpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Anneal the open sites and branch on them, pack whole customers, and close by MIP."""
    with ThreadPool(params.threads) as threads:
        search = CflpSearch(instance, rng, budget, threads)
        improve(search, itertools.count() if budget.limited else range(params.rounds), rng)
    return search.result()


def improve(search: CflpSearch, rounds: Iterable[int], rng: np.random.Generator) -> None:
    """A start and a bound, then rounds of doubling effort."""
    budget, single = search.budget, search.allocator.instance.single_source
    _load_annealing()
    search.start()
    search.raise_bound(budget.at_most(DUAL_SHARE * budget.remaining))
    if single and search.allocator.costs.size <= MAX_MIP_PAIRS:
        # Most small instances are proved sooner than a race would take.
        search.branch(FIRST_WORK / 10, budget)
        search.pack_best()
        _try_mip(search, FIRST_MIP_NODES, 1 / 3)
    elif single and not search.over:
        search.overflow(search.split.best)
    for number in rounds:
        if search.over:
            return
        work = min(FIRST_WORK * 2 ** min(number, 30), MAX_WORK)
        if single:
            _pack_and_redo(search, number, work)
        else:
            search.branch(BRANCHING * work, budget)
            if not search.over:
                search.split.anneal(work, budget, heat=2 ** rng.uniform(0, 2))
        if number in MIP_ROUNDS:
            _try_mip(search, None if budget.limited else FIRST_MIP_NODES * 4**number)


@cache
def _load_annealing() -> None:
    """Run the annealing once in a process, since a warm-up is proved before it gets that far."""
    ones = np.ones((1, 2))
    sites = make_sites(np.ones((1, 2, 2)), ones, ones, ones, np.full(2, 2.0))
    search = SiteSearch(sites, total_cost(), generator(0), lambda *_: None)
    search.anneal(1.0, Budget())


def _pack_and_redo(search: CflpSearch, number: int, work: float) -> None:
    """One round for single sourcing."""
    budget = search.budget
    search.branch(SINGLE_BRANCHING * work, budget)
    num_sets = min(SETS_PER_ROUND * (number + 1), MAX_SETS)
    winner = search.race_sites(work / 3, num_sets, budget.at_most(RACE_SHARE * budget.remaining))
    if winner.cost > POOR_FIT * (search.split.value + search.allocator.offset):
        search.overflow(search.split.best)
    if number == 0:
        part = budget.at_most(WHOLE_DUAL_SHARE * budget.remaining)
        search.bound_whole_customers(WHOLE_DUAL_ROUNDS, part)
    patience = 4 * min(number + 1, 5)
    if search.cost < winner.cost < RUNNER_UP * search.cost:
        search.redo_regions(winner, patience)
    search.redo_regions(Evaluated(search.solution, search.cost), patience)


def _try_mip(search: CflpSearch, node_limit: int | None, scale: float = 1.0) -> None:
    budget = search.budget
    if not search.over and (
        search.solution is None or search.surviving_pairs()[0].sum() <= MAX_MIP_PAIRS
    ):
        search.close_by_mip(node_limit, budget.at_most(scale * MIP_SHARE * budget.remaining))
