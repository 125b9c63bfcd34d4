"""The start, the moves and the memory that the solvers `sa` and `vns` share.

A move swaps open sites for as many closed ones. Solving a set's allocations yields dual cuts, which
bound the costs of other sets from below. A neighbour is solved only if it has not been visited and
the cuts do not already put it above the threshold of acceptance.
"""

import math

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.solver import Result
from flpbench.kernels.draws import new_stream
from flpbench.problems.capacitated.cuts import draw_unrefuted
from flpbench.problems.capacitated.restricted import RestrictedProblem
from flpbench.problems.common.elite import Member
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.reformulation import Reformulation

# The penalty is so large that sets beyond the regret limits rank by their violation.
PENALTY = 1e6
# An iteration gives up after drawing this many sets that were visited before.
MAX_REVISITS = 50
# As in the paper, a search ends after this many iterations without improvement for each site.
PATIENCE_PER_SITE = 3


class SwapSearch:
    """A search over swaps of sites, from the optimum of the most probable scenario."""

    def __init__(
        self, instance: RobustCflpInstance, rng: np.random.Generator, budget: Budget
    ) -> None:
        self._reformulation = Reformulation(instance)
        self._stream = new_stream(rng)
        self._budget = budget
        self._objective = self._reformulation.kernel_objective(PENALTY)
        sites = self._reformulation.sites
        self._free = np.flatnonzero(~sites.required)
        everyone = np.arange(len(sites.capacities))
        self._problem = RestrictedProblem(sites, self._objective, everyone, everyone, 1)
        self._visited: set[bytes] = set()
        self._feasible: Member[Ints] | None = None
        self.best, self.best_value = self._reformulation.scenario_optima()[0], math.inf
        self._evaluate(self.best, math.inf)
        self.patience = PATIENCE_PER_SITE * instance.network.num_facilities

    def try_swaps(
        self, origin: Ints, count: int, threshold: float, max_draws: int
    ) -> tuple[Ints, float] | None:
        """Solve one random neighbour of `origin` that is new, and that the cuts do not rule out.

        The neighbour swaps `count` sites, and is sought in up to `max_draws` draws. Return it with
        its value if that is at most `threshold`, and otherwise None.
        """
        leaving, entering = np.intersect1d(origin, self._free), np.setdiff1d(self._free, origin)
        count = min(count, len(leaving), len(entering))
        for _ in range(MAX_REVISITS):
            swapped = draw_unrefuted(
                self._objective,
                self._problem.cuts,
                origin,
                (leaving, entering),
                count,
                threshold,
                max_draws,
                self._stream,
            )
            if len(swapped) == 0:
                break
            sites = np.setxor1d(origin, swapped)
            if sites.tobytes() not in self._visited:
                value = self._evaluate(sites, threshold)
                return (sites, value) if value <= threshold else None
        return None

    def result(self) -> Result:
        """Return the best set within the regret limits, or a result that says none was found."""
        if self._feasible is None:
            return self._reformulation.beyond_limits(self.best, proved=False)
        return Result(
            self._reformulation.solution(self._feasible.solution),
            metrics={"sets_visited": len(self._visited)},
        )

    def _evaluate(self, sites: Ints, threshold: float) -> float:
        """Return a set's value, or a lower bound on it that is above `threshold`.

        Record the set if it is the best so far, or the best within the regret limits.
        """
        self._visited.add(sites.tobytes())
        value, costs = self._problem.evaluate(sites, threshold)
        if costs is None:
            return value
        if value < self.best_value:
            self.best, self.best_value = sites, value
        record = math.inf if self._feasible is None else self._feasible.cost
        if value < record and self._is_feasible(sites, costs):
            self._feasible = Member(value, sites)
            self._reformulation.record(self._budget, sites, value)
        return value

    def _is_feasible(self, sites: Ints, costs: Floats) -> bool:
        """Return whether a set meets the regret limits.

        The kernels' `costs` may be too low on badly scaled data, so a set that passes is verified.
        """
        reformulation = self._reformulation
        return reformulation.instance.regret_limits is None or (
            reformulation.within_limits(costs)
            and reformulation.within_limits(reformulation.costs(sites))
        )
