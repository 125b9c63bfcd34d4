"""What the paper's two searches share: their start, their moves and their memory."""

import math

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.draws import new_stream
from flpbench.core.solver import Result
from flpbench.problems.common.siting.pricing import draw_unrefuted
from flpbench.problems.common.siting.workshop import Workshop
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.siting import Siting

# So large that sets beyond the regret limits rank by their violation.
PENALTY = 1e6
# Visited sets that an iteration may draw before it gives up.
MAX_REVISITS = 50


class SwapSearch:
    """Starts at the optimum of the most probable scenario."""

    def __init__(
        self, instance: RobustCflpInstance, rng: np.random.Generator, budget: Budget
    ) -> None:
        self._siting, self._stream, self._budget = Siting(instance), new_stream(rng), budget
        self._goal = self._siting.goal(PENALTY)
        sites = self._siting.sites
        self._free = np.flatnonzero(~sites.required)
        everyone = np.arange(len(sites.capacities))
        self._workshop = Workshop(sites, self._goal, everyone, everyone, 1)
        self._visited: set[bytes] = set()
        self._feasible: tuple[float, Ints] | None = None
        self.best, self.best_value = self._siting.scenario_optima()[0], math.inf
        self._price(self.best, math.inf)
        # The paper's stopping rule.
        self.patience = 3 * instance.network.num_facilities

    def try_swaps(
        self, origin: Ints, count: int, threshold: float, max_draws: int
    ) -> tuple[Ints, float] | None:
        """Solve one random neighbour that is new, and that the dual bounds do not rule out.

        Returns it with its value if that is at most `threshold`.
        """
        leaving, entering = np.intersect1d(origin, self._free), np.setdiff1d(self._free, origin)
        count = min(count, len(leaving), len(entering))
        for _ in range(MAX_REVISITS):
            swapped = draw_unrefuted(
                self._goal,
                self._workshop.cuts,
                origin,
                (leaving, entering),
                count,
                threshold,
                max_draws,
                self._stream,
            )
            if len(swapped) == 0:
                break
            if (sites := np.setxor1d(origin, swapped)).tobytes() not in self._visited:
                value = self._price(sites, threshold)
                return (sites, value) if value <= threshold else None
        return None

    def result(self) -> Result:
        if self._feasible is None:
            return self._siting.beyond_limits(self.best, proved=False)
        return Result(
            self._siting.solution(self._feasible[1]), metrics={"sets_visited": len(self._visited)}
        )

    def _price(self, sites: Ints, threshold: float) -> float:
        self._visited.add(sites.tobytes())
        value, costs = self._workshop.price(sites, threshold)
        if costs is None:
            return value
        if value < self.best_value:
            self.best, self.best_value = sites, value
        record = math.inf if self._feasible is None else self._feasible[0]
        if value < record and self._is_feasible(sites, costs):
            self._feasible = (value, sites)
            self._siting.record(self._budget, sites, value)
        return value

    def _is_feasible(self, sites: Ints, costs: Floats) -> bool:
        """The kernels' `costs` may be too low on badly scaled data, so a pass is verified."""
        siting = self._siting
        return siting.instance.regret_limits is None or (
            siting.within_limits(costs) and siting.within_limits(siting.costs(sites))
        )
