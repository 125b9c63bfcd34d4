"""The default CFLP solver."""

import itertools
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import UNTIMED, Parameters
from flpbench.core.solver import Result, solver
from flpbench.problems.cflp.allocation import Evaluated
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.search import CflpSearch

# In pairs visited: about a tenth of a second.
FIRST_WORK, MAX_WORK = 1e8, 2e9
# HiGHS gets the reduced problem only if that has at most this many pairs.
MAX_MIP_PAIRS = 6000
MIP_ROUNDS = (1, 4, 8)
FIRST_MIP_NODES = 25
# Whole customers seldom cost more than this multiple of split ones.
POOR_FIT = 1.03
# A race's winner within this multiple of the best may beat it once its regions are redone.
RUNNER_UP = 1.01
# Steps of the dual, and the most that they may take of the time left: at first, and in a round.
FIRST_STEPS, FIRST_SHARE, ROUND_STEPS, ROUND_SHARE = 500, 0.35, 100, 0.1
MIP_SHARE = 0.3
SETS_PER_ROUND, MAX_SETS = 12, 60


class AutoParams(Parameters):
    rounds: Annotated[int, UNTIMED] = Field(
        3, ge=1, description="rounds of doubling effort, if there is no time limit"
    )


@solver("auto", problem="cflp", params=AutoParams, warm_up=({"rounds": 2},))
def solve(
    instance: CflpInstance, params: AutoParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Anneal the open sites under a Lagrangian bound, pack whole customers, and close by MIP."""
    search = CflpSearch(instance, rng, budget)
    search.start()
    search.split.raise_bound(FIRST_STEPS, budget.at_most(FIRST_SHARE * budget.remaining))
    for number in itertools.count() if budget.limited else range(params.rounds):
        if search.over:
            break
        work = min(FIRST_WORK * 2**number, MAX_WORK) if number < 30 else MAX_WORK
        search.split.raise_bound(ROUND_STEPS, budget.at_most(ROUND_SHARE * budget.remaining))
        if instance.single_source:
            winner = search.race_sites(
                work / 3, num_sets=min(SETS_PER_ROUND * (number + 1), MAX_SETS)
            )
            if winner.cost > POOR_FIT * (search.split.value + search.allocator.offset):
                search.overflow(search.split.best)
            patience = 4 * min(number + 1, 5)
            if search.cost < winner.cost < RUNNER_UP * search.cost:
                search.redo_regions(winner, patience)
            search.redo_regions(Evaluated(search.solution, search.cost), patience)
        else:
            search.split.anneal(work, budget, heat=2 ** rng.uniform(0, 2))
        if number in MIP_ROUNDS:
            _try_mip(search, number, budget)
    return search.result()


def _try_mip(search: CflpSearch, number: int, budget: Budget) -> None:
    if not search.over and (
        search.solution is None or search.surviving_pairs()[0].sum() <= MAX_MIP_PAIRS
    ):
        nodes = None if budget.limited else FIRST_MIP_NODES * 4**number
        search.close_by_mip(nodes, budget.at_most(MIP_SHARE * budget.remaining))
