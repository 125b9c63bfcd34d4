"""The matheuristic of Lagos et al. (2016), with the guided search that they leave to others.

A Lagrangian relaxation gives each site a reduced cost. Where the matheuristic takes candidate sites
in random order, this solver sorts them by their rank in reduced cost, multiplied by an exponential
random number.
"""

import numpy as np

from flpbench.core.arrays import Ints
from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import total_cost
from flpbench.problems.cflp.allocation import Allocator
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.solvers import matheuristic
from flpbench.problems.cflp.subproblems import SubproblemParams

# The relaxation gets this many volume steps, and at most this share of the time that is left.
DUAL_STEPS = 300
DUAL_SHARE = 0.1
STEPS_PER_EVALUATION = DUAL_STEPS // 5


@solver(
    "guided_matheuristic",
    problem="cflp",
    params=SubproblemParams,
    warm_up=matheuristic.WARM_UP,
    cite="lagos2016",
)
def solve(
    instance: CflpInstance, params: SubproblemParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run the matheuristic with the candidate sites that Lagrangian reduced costs favour."""
    dual = SiteSearch(Allocator(instance).sites, total_cost(), rng, lambda *_: None)
    dual.raise_bound(
        DUAL_STEPS, budget.at_most(DUAL_SHARE * budget.remaining), STEPS_PER_EVALUATION
    )
    reduced = dual.relaxation.best.reduced

    def rank(sites: Ints) -> Ints:
        # Each place is blurred by a random factor, so that neighbours differ.
        best_first = sites[np.argsort(reduced[sites], kind="stable")]
        places = np.arange(1, len(sites) + 1) * rng.exponential(size=len(sites))
        return best_first[np.argsort(places, kind="stable")]

    return matheuristic.search(instance, params, rank, rng, budget)
