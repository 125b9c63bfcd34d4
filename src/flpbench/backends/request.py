"""What a MIP back end is asked, and what it answers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from flpbench.core.arrays import Floats
from flpbench.core.budget import Budget

# Back ends accept a solution that misses a row or a whole number by this much.
FEASIBILITY_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Request:
    budget: Budget
    threads: int = 1
    seed: int = 0
    gap: float = 0.0
    node_limit: int | None = None
    start: Floats | None = None
    # Gets the objective and the values of each improving solution.
    on_incumbent: Callable[[float, Floats], None] | None = None


@dataclass(frozen=True)
class Answer:
    """`values` is None without a solution. `bound` is infinite if there can be none."""

    backend: str
    values: Floats | None
    objective: float
    bound: float
    num_nodes: int

    @property
    def closed(self) -> bool:
        return self.values is not None and math.isclose(
            self.bound, self.objective, rel_tol=1e-9, abs_tol=1e-12
        )

    def bound_for(self, cost: float, scale: float = 0.0) -> float | None:
        """The bound to report beside the exact `cost` of the solution read from `values`.

        The two objectives differ by the back end's tolerances, which must neither hide a proof
        nor lift the bound above the cost. They are relative to the objective, or to `scale`.
        """
        slack = 10 * FEASIBILITY_TOLERANCE * max(abs(self.objective), scale)
        if self.closed and abs(cost - self.objective) <= slack:
            return cost
        return min(self.bound, cost) if self.bound > -math.inf else None
