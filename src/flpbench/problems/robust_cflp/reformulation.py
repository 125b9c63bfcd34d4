"""A robust instance in the terms of the capacitated search."""

import math

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.solver import Result
from flpbench.problems.capacitated.sites import Objective, make_sites, overrun
from flpbench.problems.capacitated.verified import verified_costs
from flpbench.problems.robust_cflp.instance import RobustCflpInstance, SiteSolution


class Reformulation:
    """Translates a robust instance into `Sites` and an `Objective`, and solutions back.

    Sites forced closed are left out, so the kernels' site k is the instance's `usable[k]`.
    """

    def __init__(self, instance: RobustCflpInstance, scenarios: slice = slice(None)) -> None:
        assert instance.capacities is not None
        self.instance, self.usable = instance, np.flatnonzero(~instance.network.forced_closed)
        demands = instance.demands[scenarios]
        self.sites = make_sites(
            instance.unit_costs[scenarios].transpose(0, 2, 1).take(self.usable, axis=1),
            demands,
            demands,
            instance.fixed_costs[scenarios].take(self.usable, axis=1),
            instance.capacities[self.usable],
            instance.shortage_cost,
            (instance.num_open, instance.num_open),
        )._replace(required=instance.network.forced_open[self.usable])

    @property
    def cost_limits(self) -> Floats:
        """Return the largest cost that the regret limits allow in each scenario, or infinity."""
        limits = self.instance.regret_limits
        return self.instance.optimal_costs * (1 + (np.inf if limits is None else limits))

    def kernel_objective(self, penalty: float) -> Objective:
        """Return the objective for the kernels: the expected cost, or 1 + the largest regret.

        Under the expected cost, `penalty` is charged for each unit of cost above a scenario's
        limit.
        """
        if self.instance.minimises_regret:
            return self.worst_ratio_to(self.instance.optimal_costs)
        return Objective(self.instance.probabilities.copy(), self.cost_limits, False, penalty)

    @staticmethod
    def worst_ratio_to(costs: Floats) -> Objective:
        """Return the objective that is the largest ratio of a scenario's cost to `costs`."""
        return Objective(1 / costs, np.full(len(costs), np.inf), True)

    def objective(self, value: float) -> float:
        """Convert a value of the kernels' objective to a value of the problem's."""
        return value - 1 if self.instance.minimises_regret else value

    def solution(self, opened: Ints) -> SiteSolution:
        """Return the solution that opens these sites, which are numbered as in the kernels."""
        return SiteSolution(np.sort(self.usable[opened]))

    def record(self, budget: Budget, opened: Ints, value: float) -> None:
        """Report a set of sites and its value in the kernels' objective to the budget's trace."""
        budget.record(self.objective(value), self.solution(opened))

    def scenario_optima(self) -> list[Ints]:
        """Return the sites of each scenario's own optimum, the most probable scenario first."""
        order = np.argsort(-self.instance.probabilities, kind="stable")
        return [
            np.searchsorted(self.usable, self.instance.optima[scenario].open) for scenario in order
        ]

    def costs(self, opened: Ints) -> Floats:
        """Return a set's verified cost in each scenario."""
        return verified_costs(self.sites, opened)

    def within_limits(self, costs: Floats) -> bool:
        """Return whether these costs, one for each scenario, meet the regret limits."""
        return overrun(self.kernel_objective(0.0), costs) == 0

    def beyond_limits(self, closest: Ints, proved: bool) -> Result:
        """Return the result of a run in which no set of sites met the regret limits.

        `closest` is the set that came nearest, and `proved` says that no set can meet them.
        """
        regret = float((self.costs(closest) / self.instance.optimal_costs).max() - 1)
        claim = "no set of sites meets" if proved else "no set of sites was found that meets"
        ids = [self.instance.network.facility_ids[site] for site in self.solution(closest).open]
        note = f"{claim} problem.rho; the least regret found is {regret:.6g}"
        return Result(
            None,
            math.inf if proved else None,
            {"least_regret": regret, "least_regret_open": ids},
            note,
        )
