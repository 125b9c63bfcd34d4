"""The extensive form: equations (2) to (14) of Rahmaniani et al. (2013), with x ≤ y added."""

import numpy as np

from flpbench.backends.model import Model
from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.problems.common.siting.pricing import allocate
from flpbench.problems.common.siting.sites import Goal, Sites


class ExtensiveForm(Model):
    """A minimax goal's objective is its value less 1, which is the regret."""

    def __init__(self, sites: Sites, goal: Goal, allowed: Bools | bool = True) -> None:
        super().__init__()
        self._sites, self._goal = sites, goal
        usable = allowed & (sites.rates < sites.shortage_rate) & (sites.demands[:, None, :] > 0)
        self._pairs = scenarios, facilities, customers = np.nonzero(usable)
        (num_scenarios, n), m = sites.fixed.shape, sites.demands.shape[1]
        demands = sites.demands[scenarios, customers]
        service, shortage = demands * sites.rates[usable], sites.demands * sites.shortage_rate
        weights = np.zeros(num_scenarios) if goal.minimax else goal.weights

        self._is_open = self.add_variables(weights @ sites.fixed, sites.required, integer=True)
        self._serves = self.add_variables(weights[scenarios] * service)
        self._unmet = self.add_variables(weights[:, None] * shortage)
        served = self.add_rows(num_scenarios * m, 1.0, 1.0).reshape(num_scenarios, m)
        self.add_terms(served[scenarios, customers], self._serves)
        self.add_terms(served, self._unmet)
        loads = self.add_rows(num_scenarios * n, upper=0.0).reshape(num_scenarios, n)
        unit = sites.demands.mean() or 1.0
        self.add_terms(loads[scenarios, facilities], self._serves, demands / unit)
        self.add_terms(loads, self._is_open, -sites.capacities / unit)
        self.require_at_most(self._serves, self._is_open[facilities])
        self.add_terms(self.add_rows(1, sites.cardinality, sites.cardinality), self._is_open)

        if goal.minimax or np.isfinite(goal.limits).any():
            # In thousandths of the limit, so that the back end's tolerance is well inside ours.
            scale = 1000 * (goal.weights if goal.minimax else 1 / goal.limits)
            costs = self.add_rows(num_scenarios, upper=1000.0)
            self.add_terms(costs[:, None], self._is_open, scale[:, None] * sites.fixed)
            self.add_terms(costs[scenarios], self._serves, scale[scenarios] * service)
            self.add_terms(costs[:, None], self._unmet, scale[:, None] * shortage)
            if goal.minimax:
                self._regret = self.add_variables([1.0], lower=-1.0, upper=np.inf)
                self.add_terms(costs, self._regret, -1000.0)

    def open_sites(self, values: Floats) -> Ints:
        return np.flatnonzero(values[self._is_open] > 0.5)

    def values_of(self, opened: Ints) -> Floats:
        sites, values = self._sites, np.zeros(self.num_variables)
        shares, costs = np.zeros(sites.rates.shape), np.zeros(len(sites.fixed))
        for scenario, demands in enumerate(sites.demands):
            costs[scenario], flows, _ = allocate(
                sites, scenario, opened, np.zeros(len(sites.capacities)), np.inf
            )
            shares[scenario, opened] = flows / np.where(demands > 0, demands, 1.0)
        values[self._is_open[opened]], values[self._serves] = 1.0, shares[self._pairs]
        values[self._unmet] = np.maximum(1 - shares.sum(axis=1), 0.0)
        if self._goal.minimax:
            values[self._regret] = (self._goal.weights * costs).max() - 1
        return values
