"""The default CFLP solver, which puts the steps of `CflpSearch` in order.

It finds a first solution and a Lagrangian bound. Then it runs rounds of doubling work, until the
solution is proved optimal or the time or the rounds run out:

- Under multi-sourcing, a round continues the branch-and-bound and anneals the set of open sites.
- Under single sourcing, a round branches briefly, races good sets of sites by assigning the
  customers to them, and solves regions of the best solutions again.

After some rounds, HiGHS gets the problem that reduced-cost fixing leaves, if that is small.
"""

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
from flpbench.problems.cflp.search import NUM_SEARCHES, CflpSearch
from flpbench.problems.cflp.shortage import allowing_shortage
from flpbench.problems.common.rules import COUNT, SHORTAGE

# A round's work is counted in pairs visited. The first round's is about a tenth of a second.
FIRST_WORK = 1e8
MAX_WORK = 2e9
# Work is capped long before this many doublings. The limit only prevents an overflow.
MAX_DOUBLINGS = 30
# Branching gets this multiple of a round's work, under multi-sourcing and under single sourcing.
BRANCHING = 5.0
SINGLE_BRANCHING = 0.3
# Under multi-sourcing, the annealing's temperature is doubled up to this many times, at random.
MAX_HEAT_DOUBLINGS = 2

# HiGHS gets the reduced problem only if that has at most this many pairs, or no solution is known.
MAX_MIP_PAIRS = 6000
# It runs after these rounds. Without a time limit, its node limit grows by a factor each round.
MIP_ROUNDS = (1, 4, 8)
FIRST_MIP_NODES = 25
MIP_NODES_GROWTH = 4
# A small single-source instance first gets this much branching, and this part of a MIP's time.
EARLY_WORK = FIRST_WORK / 10
EARLY_MIP_SCALE = 1 / 3

# The race grows by this many sets of sites each round, up to the limit.
SETS_PER_ROUND = 12
MAX_SETS = 60
# A single-source solution seldom costs more than this multiple of the best split one.
POOR_FIT = 1.03
# A race's winner within this multiple of the incumbent may beat it once its regions are improved.
RUNNER_UP = 1.01
# The patience of the search over regions grows by this much each round, for so many rounds.
PATIENCE_PER_ROUND = 4
PATIENCE_ROUNDS = 5
# The bound from 0-1 knapsacks is raised once, for this many rounds.
SINGLE_DUAL_ROUNDS = 20

# Each of these steps may take at most this share of the time that is left.
DUAL_SHARE = 0.35
MIP_SHARE = 0.3
RACE_SHARE = 0.4
SINGLE_DUAL_SHARE = 0.1


class AutoParams(ThreadedParams):
    """The parameters of the CFLP's `auto` solver."""

    rounds: Annotated[int, UNTIMED] = Field(
        3, ge=1, description="the number of rounds of doubling effort, if there is no time limit"
    )


@solver(
    "auto", problem="cflp", params=AutoParams, warm_up=({"rounds": 2},), honours=(COUNT, SHORTAGE)
)
@allowing_shortage
def solve(
    instance: CflpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Anneal and branch on the open sites, assign the customers, and finish with a small MIP."""
    with ThreadPool(params.threads) as threads:
        search = CflpSearch(instance, rng, budget, threads)
        improve(search, itertools.count() if budget.limited else range(params.rounds), rng)
    return search.result()


def improve(search: CflpSearch, rounds: Iterable[int], rng: np.random.Generator) -> None:
    """Find a first solution and a bound, then run the `rounds` until the search is over."""
    budget, single = search.budget, search.allocator.instance.single_source
    _load_annealing()
    search.start()
    search.raise_bound(budget.at_most(DUAL_SHARE * budget.remaining))
    if single and search.allocator.costs.size <= MAX_MIP_PAIRS:
        # Most small instances are proved sooner than a race would take.
        search.branch(EARLY_WORK, budget)
        search.pack_best()
        _try_mip(search, FIRST_MIP_NODES, EARLY_MIP_SCALE)
    elif single and not search.over:
        search.pack_or_repair(search.split.best)
    for number in rounds:
        if search.over:
            return
        work = min(FIRST_WORK * 2 ** min(number, MAX_DOUBLINGS), MAX_WORK)
        if single:
            _single_source_round(search, number, work)
        else:
            search.branch(BRANCHING * work, budget)
            if not search.over:
                search.split.anneal(work, budget, heat=2 ** rng.uniform(0, MAX_HEAT_DOUBLINGS))
        if number in MIP_ROUNDS:
            _try_mip(search, None if budget.limited else FIRST_MIP_NODES * MIP_NODES_GROWTH**number)


@cache
def _load_annealing() -> None:
    """Run the annealing once in each process, so that its kernels load during the warm-up.

    The warm-up's own instance is proved optimal before the annealing would start.
    """
    ones = np.ones((1, 2))
    sites = make_sites(np.ones((1, 2, 2)), ones, ones, ones, np.full(2, 2.0))
    search = SiteSearch(sites, total_cost(), generator(0), lambda *_: None)
    search.anneal(1.0, Budget())


def _single_source_round(search: CflpSearch, number: int, work: float) -> None:
    """Run round `number` under single sourcing: branch, race sets of sites, improve regions."""
    budget = search.budget
    search.branch(SINGLE_BRANCHING * work, budget)
    num_sets = min(SETS_PER_ROUND * (number + 1), MAX_SETS)
    winner = search.race_sites(
        work / NUM_SEARCHES, num_sets, budget.at_most(RACE_SHARE * budget.remaining)
    )
    if winner.cost > POOR_FIT * (search.split.value + search.allocator.offset):
        search.pack_or_repair(search.split.best)
    if number == 0:
        part = budget.at_most(SINGLE_DUAL_SHARE * budget.remaining)
        search.raise_single_source_bound(SINGLE_DUAL_ROUNDS, part)
    patience = PATIENCE_PER_ROUND * min(number + 1, PATIENCE_ROUNDS)
    if search.cost < winner.cost < RUNNER_UP * search.cost:
        search.reoptimise_regions(winner, patience)
    search.reoptimise_regions(Evaluated(search.solution, search.cost), patience)


def _try_mip(search: CflpSearch, node_limit: int | None, scale: float = 1.0) -> None:
    """Solve the reduced MIP if it is small or no solution is known. `scale` multiplies its time."""
    budget = search.budget
    if not search.over and (
        search.solution is None or search.surviving_pairs()[0].sum() <= MAX_MIP_PAIRS
    ):
        search.solve_reduced_mip(node_limit, budget.at_most(scale * MIP_SHARE * budget.remaining))
