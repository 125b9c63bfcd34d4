"""A user's solver in two files."""

from ranking import cheapest_first

import flpbench


class Params(flpbench.Parameters):
    sites: int = flpbench.Field(2, ge=1, description="how many to open")


@flpbench.solver("cheapest", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    opened = cheapest_first(instance.fixed_costs, rng)[: params.sites]
    return flpbench.Result(instance.solution(opened), metrics={"sites": params.sites})
