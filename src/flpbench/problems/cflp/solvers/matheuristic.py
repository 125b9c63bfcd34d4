"""The matheuristic of Lagos et al. (2016)."""

import math
from dataclasses import replace

import numpy as np
from pydantic import Field

from flpbench.backends.mip import Backend, solve_mip
from flpbench.backends.options import MipOptions
from flpbench.core.arrays import Ints
from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.cflp.allocation import Allocator, Evaluated
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.model import StrongModel
from flpbench.problems.cflp.site_tabu import TabuParams, random_sites, tabu_search


class MatheuristicParams(TabuParams):
    backend: Backend = Field("auto", description="auto is Gurobi where the licence allows")
    start_share: float = Field(
        0.5, gt=0, le=1, description="share of the sites in the warm start's MIP"
    )
    start_seconds: float = Field(15.0, gt=0, description="time limit of the warm start's MIP")
    neighbour_seconds: float = Field(5.0, gt=0, description="time limit of a neighbour's MIP")
    gap: float = Field(1e-4, ge=0, le=1, description="relative gap at which each MIP stops")


@solver(
    "matheuristic",
    problem="cflp",
    params=MatheuristicParams,
    warm_up=({"iterations": 0, "gap": 1.0},),
)
def solve(
    instance: CflpInstance, params: MatheuristicParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Tabu search over sets of sites, each evaluated by a MIP over those sites alone."""
    allocator, room, share = Allocator(instance), instance.room, params.start_share

    backends: set[str] = set()

    def by_mip(sites: Ints, seconds: float) -> Evaluated:
        in_play = np.isin(np.arange(len(room)), sites) | instance.network.forced_open
        model = StrongModel(allocator, np.broadcast_to(in_play, instance.costs.shape))
        options = MipOptions(budget.at_most(seconds), seed=int(rng.integers(2**30)), gap=params.gap)
        # Recorded as they come, so that none is lost if the back end overruns and is killed.
        found = solve_mip(
            model, options, params.backend, lambda each, cost: budget.record(cost, each)
        )
        backends.add(found.backend)
        return Evaluated(found.solution, found.cost)

    def warm_start() -> Evaluated:
        nonlocal share
        needed = (1 + params.spare_capacity) * instance.demands.sum()
        found = by_mip(
            random_sites(room, needed, math.ceil(share * len(room)), rng),
            min(params.start_seconds, budget.remaining / 2),
        )
        # The paper wants a part that is large, but small enough to be solved in the time.
        share = share / 2 if found.solution is None else share
        return found

    result = tabu_search(
        room,
        instance.demands,
        warm_start,
        lambda sites: by_mip(sites, params.neighbour_seconds),
        params,
        rng,
        budget,
    )
    return replace(result, metrics=result.metrics | {"backend": "+".join(sorted(backends))})
