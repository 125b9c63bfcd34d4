"""The extensive form: equations (2) to (14) of Rahmaniani et al. (2013), with x ≤ y added.

The binary y[i] opens site i, which has the capacity b[i]. In scenario s, customer j has the demand
d[s, j], of which site i serves the share x[s, i, j] and the share u[s, j] goes unmet. With the
opening costs f, the unit costs c and the shortage cost θ, scenario s costs

    C[s] = Σ f[s, i] y[i] + Σ d[s, j] c[s, i, j] x[s, i, j] + θ Σ d[s, j] u[s, j].

The constraints are

    Σ{i} x[s, i, j] + u[s, j] = 1
    Σ{j} d[s, j] x[s, i, j] ≤ b[i] y[i]
    x[s, i, j] ≤ y[i]
    Σ y[i] = p.

Let C*[s] be scenario s's own optimum and q[s] its probability. The model minimises either the
expected cost Σ q[s] C[s], subject to any regret limits C[s] ≤ (1 + ρ[s]) C*[s], or the largest
ratio C[s] / C*[s], which is 1 + the largest regret.
"""

import numpy as np

from flpbench.backends.model import Formulation
from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import FEASIBILITY_TOLERANCE
from flpbench.problems.capacitated.sites import Objective, Sites, overrun, value_of
from flpbench.problems.capacitated.verified import verified_allocation, verified_costs


class ExtensiveForm(Formulation[Ints]):
    """The model, with one allocation for each scenario. Its solutions are the open sites.

    A pair has a variable only if `allowed` marks it, it has demand, and it is cheaper than a
    shortage.
    """

    def __init__(self, sites: Sites, objective: Objective, allowed: Bools | bool = True) -> None:
        super().__init__()
        self._sites, self._objective = sites, objective
        usable = allowed & (sites.rates < sites.shortage_rate) & (sites.demands[:, None, :] > 0)
        self._pairs = scenarios, facilities, customers = np.nonzero(usable)
        (num_scenarios, n), m = sites.fixed.shape, sites.demands.shape[1]
        demands = sites.demands[scenarios, customers]
        service, shortage = demands * sites.rates[usable], sites.demands * sites.shortage_rate
        weights = np.zeros(num_scenarios) if objective.minimax else objective.weights

        self._is_open = self.add_variables(weights @ sites.fixed, sites.required, integer=True)
        self._serves = self.add_variables(weights[scenarios] * service)
        self._unmet = self.add_variables(weights[:, None] * shortage)
        served = self.add_rows(num_scenarios * m, 1.0, 1.0).reshape(num_scenarios, m)
        self.add_terms(served[scenarios, customers], self._serves)
        self.add_terms(served, self._unmet)
        loads = self.add_rows(num_scenarios * n, upper=0.0).reshape(num_scenarios, n)
        self.add_terms(loads[scenarios, facilities], self._serves, demands)
        self.add_terms(loads, self._is_open, -sites.capacities)
        self.require_at_most(self._serves, self._is_open[facilities])
        self.add_terms(self.add_rows(1, sites.fewest, sites.most), self._is_open)

        if objective.minimax or np.isfinite(objective.limits).any():
            scale = objective.weights if objective.minimax else 1 / objective.limits
            costs = self.add_rows(
                num_scenarios, upper=0 if objective.minimax else 1 + FEASIBILITY_TOLERANCE
            )
            self.add_terms(costs[:, None], self._is_open, scale[:, None] * sites.fixed)
            self.add_terms(costs[scenarios], self._serves, scale[scenarios] * service)
            self.add_terms(costs[:, None], self._unmet, scale[:, None] * shortage)
        if objective.minimax:
            self._worst_ratio = self.add_variables([1.0], upper=np.inf)
            self.add_terms(costs, self._worst_ratio, -1.0)
            self.magnitude, self.offset = 1.0, -1.0
        else:
            opening = np.sort(sites.fixed, axis=1)[:, : sites.fewest].sum(axis=1)
            nearest = np.minimum(sites.rates.min(axis=1), sites.shortage_rate)
            self.magnitude = float(weights @ (opening + (sites.demands * nearest).sum(axis=1)))

    def evaluate(self, values: Floats) -> tuple[Ints | None, float]:
        """Return the open sites and their verified value, or None and infinity if infeasible."""
        opened = np.flatnonzero(values[self._is_open] > 0.5)
        costs = verified_costs(self._sites, opened)
        if overrun(self._objective, costs) > 0:
            return None, np.inf
        return opened, value_of(self._objective, costs)

    def exclude(self, values: Floats) -> None:
        """Add a constraint that forbids this set of sites."""
        self.exclude_sites(self._is_open, self._sites.fixed.max(axis=0), values)

    def values_of(self, opened: Ints) -> Floats:
        """Return the variables' values for these sites and their best allocations, as a start."""
        sites, values = self._sites, np.zeros(self.num_variables)
        shares, costs = np.zeros(sites.rates.shape), np.zeros(len(sites.fixed))
        for scenario in range(len(costs)):
            costs[scenario], served = verified_allocation(sites, scenario, opened)
            assert served is not None
            shares[scenario, opened] = served.T * (sites.demands[scenario] > 0)
        values[self._is_open[opened]], values[self._serves] = 1.0, shares[self._pairs]
        values[self._unmet] = np.maximum(1 - shares.sum(axis=1), 0.0)
        if self._objective.minimax:
            values[self._worst_ratio] = value_of(self._objective, costs)
        return values
