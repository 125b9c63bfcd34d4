"""A user's solver that misbehaves on request."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np

import flpbench


class Params(flpbench.Parameters):
    mood: str = "fine"
    seconds: float = 0.0
    # Gets a line for each call.
    log: str | None = None


@flpbench.solver("moody", problem="uflp", params=Params)
def solve(instance, params, rng, budget):
    """Open one random facility."""
    solution = instance.solution([rng.integers(instance.num_facilities)])
    if params.log:
        with Path(params.log).open("a") as log:
            log.write(f"{os.getpid()}\n")
    assert not instance.fixed_costs.flags.writeable
    time.sleep(params.seconds)
    match params.mood:
        case "raises":
            raise ZeroDivisionError("on purpose")
        case "wrong":
            solution = flpbench.FlowSolution.assigned([0])
        case "boasts":
            return flpbench.Result(solution, bound=1e12)
        case "chatty":
            print("hello")
            os.write(1, b"hello\n")
        case "unseeded":
            solution = instance.solution(
                np.random.default_rng().permutation(instance.num_facilities)[:5]
            )
        case "dies":
            os._exit(3)
        case "hangs" | "hangs_with_incumbent":
            if params.mood != "hangs":
                budget.record(1.0, solution)
            # Without releasing the interpreter's lock, as a stuck extension would.
            ctypes.PyDLL(None).sleep(600)
        case "bloats":
            hoard = [np.ones(2**23) for _ in range(16)]
            time.sleep(len(hoard))
    return flpbench.Result(solution)
