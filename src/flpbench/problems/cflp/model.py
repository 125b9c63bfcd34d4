"""The strong formulation of the CFLP, on all pairs of an instance or on some of them.

With binary y[i] for opening facility i, and x[j, i] for the share of customer j that it serves:

    min  Σ fixed[i] y[i] + Σ costs[j, i] x[j, i]
    s.t. Σ_i x[j, i] = 1                                 for each customer j,
         Σ_j demands[j] x[j, i] ≤ capacities[i] y[i]     for each facility i,
         0 ≤ x[j, i] ≤ y[i]                              for each pair,
         Σ capacities[i] y[i] ≥ Σ demands[j].

Under single sourcing x is binary too. A further row limits Σ y[i] if the instance does.
"""

import math

import numpy as np

from flpbench.backends.model import Formulation
from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import overloaded
from flpbench.problems.cflp.allocation import Allocator, Evaluated
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import is_counted


class StrongModel(Formulation[FlowSolution]):
    """The strong formulation over the `allowed` pairs and their facilities.

    `allowed` is customers × facilities. `must_open` marks the facilities that are fixed open, and
    defaults to those that the instance forces open.
    """

    def __init__(
        self, allocator: Allocator, allowed: Bools, must_open: Bools | None = None
    ) -> None:
        super().__init__()
        instance, sites = allocator.instance, allocator.sites
        self._allocator = allocator
        self._customers, self._facilities = np.nonzero(allowed & np.isfinite(allocator.costs))
        forced = instance.network.forced_open if must_open is None else must_open
        self._sites = np.unique(self._facilities)
        if is_counted(instance):
            # A site without allowed pairs may still open, to reach the least number of sites.
            self._sites = np.flatnonzero(~instance.network.forced_closed)
        columns = np.searchsorted(self._sites, self._facilities)
        self._forced = forced[self._sites]
        demands, capacities = instance.demands[self._customers], sites.capacities[self._sites]
        self._constant = self.add_variables([allocator.offset], lower=1.0)
        self._is_open = self.add_variables(sites.fixed[0, self._sites], self._forced, integer=True)
        self._serves = self.add_variables(
            allocator.costs[self._customers, self._facilities], integer=instance.single_source
        )
        self.add_terms(
            self.add_rows(instance.num_customers, 1.0, 1.0)[self._customers], self._serves
        )
        loads = self.add_rows(len(self._sites), upper=0.0)
        self.add_terms(loads[columns], self._serves, demands)
        self.add_terms(loads, self._is_open, -capacities)
        self.require_at_most(self._serves, self._is_open[columns])
        self.limit_sites(self._is_open, sites.fewest, sites.most)
        total = self.add_rows(1, upper=-math.fsum(instance.demands))
        self.add_terms(total, self._is_open, -capacities)
        with_opening = allocator.costs + sites.fixed[0] / instance.num_customers
        self.magnitude = allocator.offset + with_opening.min(axis=1).sum()

    def values_of(self, solution: FlowSolution) -> Floats:
        """Return the variables' values that stand for a solution, for a warm start."""
        shares = np.zeros_like(self._allocator.costs)
        shares[solution.customers, solution.facilities] = solution.fractions
        values = np.zeros(self.num_variables)
        values[self._is_open] = np.isin(self._sites, solution.open) | self._forced
        values[self._constant] = 1.0
        values[self._serves] = shares[self._customers, self._facilities]
        return values

    def evaluate(self, values: Floats) -> Evaluated:
        """Return the solution for these values with its exact cost.

        Split flows are solved again on the open sites, free of the back end's tolerances.
        """
        if self._allocator.instance.single_source:
            return self._allocator.assigned(self._assignment(values))
        return self._allocator.split(self._sites[values[self._is_open] > 0.5])

    def exclude(self, values: Floats) -> None:
        """Add rows that cut off these values' set of sites, or their single-source assignment."""
        instance = self._allocator.instance
        if not instance.single_source:
            self.exclude_sites(self._is_open, self._allocator.sites.fixed[0, self._sites], values)
            return
        chosen = values[self._serves] > 0.5
        over = overloaded(self._assignment(values), instance.demands, instance.room)
        # Each overloaded site must lose a customer. If there is none, someone must move.
        groups = [chosen & (self._facilities == site) for site in np.flatnonzero(over)] or [chosen]
        for pairs in groups:
            self.add_terms(self.add_rows(1, upper=pairs.sum() - 1.0), self._serves[pairs])

    def _assignment(self, values: Floats) -> Ints:
        """Return each customer's facility in a single-source solution."""
        chosen = values[self._serves] > 0.5
        facilities = np.zeros(len(self._allocator.costs), np.int64)
        facilities[self._customers[chosen]] = self._facilities[chosen]
        return facilities
