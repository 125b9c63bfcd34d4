"""The options that a MIP back end takes, and the result that it returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget

# Back ends accept a solution that misses a row or an integer value by this much.
BACKEND_TOLERANCE = 1e-7


@dataclass(frozen=True)
class MipOptions:
    """The limits of one solve, its warm start, and a callback for its incumbents."""

    budget: Budget
    threads: int = 1
    seed: int = 0
    gap: float = 0.0
    node_limit: int | None = None
    start: Floats | None = None
    # This is called with the variables' values of each improving solution.
    on_incumbent: Callable[[Floats], None] | None = None
    # This turns off HiGHS's costlier heuristics, which do not pay on small, warm-started models.
    lean: bool = False
    # Dearer solutions are of no interest, and the bound goes no higher. Gurobi ignores it.
    cutoff: float = math.inf


@dataclass(frozen=True)
class BackendResult:
    """A back end's unverified answer.

    `values` is None if no solution was found. `bound` is infinite if the model is infeasible,
    except that HiGHS reports no bound above the cutoff.
    """

    backend: str
    values: Floats | None
    objective: float
    bound: float
    num_nodes: int
    # This is false if the solve stopped at a limit of time or nodes.
    finished: bool = True
