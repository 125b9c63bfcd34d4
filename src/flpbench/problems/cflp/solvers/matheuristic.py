"""The matheuristic of Lagos et al. (2016): `site_tabu`'s search on the MIPs of `subproblems`."""

from dataclasses import replace

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.site_tabu import Neighbour, tabu_search
from flpbench.problems.cflp.subproblems import Ranking, SubproblemParams, Subproblems

WARM_UP = ({"iterations": 0, "gap": 1.0},)


@solver("matheuristic", problem="cflp", params=SubproblemParams, warm_up=WARM_UP, cite="lagos2016")
def solve(
    instance: CflpInstance, params: SubproblemParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run a tabu search whose neighbours are MIPs over some open sites and random closed ones."""
    return search(instance, params, rng.permutation, rng, budget)


def search(
    instance: CflpInstance,
    params: SubproblemParams,
    rank: Ranking,
    rng: np.random.Generator,
    budget: Budget,
) -> Result:
    """Run the matheuristic and return its result. `rank` orders the candidate sites."""
    subproblems = Subproblems(instance, params, rank, rng, budget)

    def draw(current: Neighbour, stuck: bool) -> Neighbour:
        # A MIP that may keep the current solution never leaves a local optimum, so there the
        # paper's k closures are imposed.
        assert current.found.solution is not None
        found = subproblems.neighbour(current.found.solution, params.swaps if stuck else 0)
        return Neighbour(current.sites if found.solution is None else found.solution.open, found)

    result = tabu_search(instance.costs.size, subproblems.warm_start, draw, params, budget)
    backends = "+".join(sorted(subproblems.backends))
    return replace(result, metrics=result.metrics | {"backend": backends})
