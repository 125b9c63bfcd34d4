"""The default CFLP solver."""

import itertools
from typing import Annotated

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import UNTIMED, Parameters
from flpbench.core.solver import Result, solver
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
    search.split.raise_bound(500, budget.at_most(0.35 * budget.remaining))
    for number in itertools.count() if budget.limited else range(params.rounds):
        if search.over:
            break
        work = min(FIRST_WORK * 2**number, MAX_WORK) if number < 30 else MAX_WORK
        search.split.raise_bound(100, budget.at_most(0.1 * budget.remaining))
        if instance.single_source:
            winner = search.race_sites(work / 3, num_sets=min(12 * (number + 1), 60))
            if winner[1] > POOR_FIT * (search.split.value + search.allocator.offset):
                search.overflow(search.split.best)
            patience = 4 * min(number + 1, 5)
            if search.cost < winner[1] < 1.01 * search.cost:
                search.redo_regions(winner, patience)
            search.redo_regions((search.solution, search.cost), patience)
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
        search.close_by_mip(nodes, budget.at_most(0.3 * budget.remaining))
