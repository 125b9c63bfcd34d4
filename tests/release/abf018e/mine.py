"""A user's solver, written against the release. FATAL_RUN makes it kill its own process."""

import itertools
import os
import signal

import flpbench

calls = itertools.count(1)


class Params(flpbench.Parameters):
    sites: int = flpbench.Field(2, ge=1, description="how many to open")


@flpbench.solver("mine", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    if str(next(calls)) == os.environ.get("FATAL_RUN"):
        os.kill(os.getpid(), signal.SIGKILL)
    opened = rng.permutation(instance.num_facilities)[: params.sites]
    return flpbench.Result(instance.solution(opened), metrics={"sites": params.sites})
