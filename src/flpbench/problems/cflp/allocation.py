"""The conversion of open sites and of assignments into solutions with their costs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.numerics import RELATIVE_DUST, overloaded, single_source_limit
from flpbench.problems.capacitated.cuts import allocate
from flpbench.problems.capacitated.sites import make_sites
from flpbench.problems.capacitated.verified import verified_allocation
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import is_counted, open_limits, padded


class Evaluated(NamedTuple):
    """A solution with its cost, or None with an infinite cost."""

    solution: FlowSolution | None
    cost: float


NO_SOLUTION = Evaluated(None, math.inf)


class Allocator:
    """An instance in the kernels' form, with methods that allocate its customers to given sites.

    In `sites`, the facilities that are forced open cost nothing to open. `offset` is the sum of
    their true opening costs. `costs` is infinite for every pair that no solution can use.
    """

    def __init__(self, instance: CflpInstance) -> None:
        self.instance, self.costs = instance, instance.usable_costs()
        self._forced = np.flatnonzero(instance.network.forced_open)
        self.offset = math.fsum(instance.fixed_costs[self._forced])
        masses = np.where(instance.demands > 0, instance.demands, 1.0)
        fixed = np.where(instance.network.forced_open, 0.0, instance.fixed_costs)
        if instance.min_open:
            # A site that is forced closed must not be the cheapest way to reach `min_open`.
            fixed[instance.network.forced_closed] = fixed.max()
        self.sites = make_sites(
            (self.costs.T / masses)[None],
            instance.demands[None],
            masses[None],
            fixed[None],
            instance.room,
            limits=open_limits(instance),
        )
        if is_counted(instance):
            self.sites.required[:] = instance.network.forced_open
        if instance.single_source:
            limits = single_source_limit(instance.room, instance.demands)
            self.sites = self.sites._replace(capacities=limits)
        self._capacities = instance.room

    def fractions(self, opened: Ints) -> tuple[Floats | None, Floats]:
        """Return the best split allocation as customers × open sites, and the capacities' duals.

        The allocation is None if the sites cannot serve all demand. Unlike `split`, this does not
        verify the kernel's result.
        """
        capacity_duals, demands = np.zeros(self.instance.num_facilities), self.instance.demands
        cost, flows, _ = allocate(self.sites, 0, opened, capacity_duals, math.inf)
        if cost == math.inf:
            return None, capacity_duals[opened]
        shares = flows.T / np.where(demands > 0, demands, 1.0)[:, None]
        idle = np.flatnonzero(demands == 0)
        shares[idle, self.costs[np.ix_(idle, opened)].argmin(axis=1)] = 1.0
        return np.where(shares > RELATIVE_DUST, shares, 0.0), capacity_duals[opened]

    def split(self, opened: Ints) -> Evaluated:
        """Return the best solution on these sites if demands may be split, or `NO_SOLUTION`."""
        if len(opened) == 0:
            return NO_SOLUTION
        shares = verified_allocation(self.sites, 0, opened)[1]
        if shares is None:
            return NO_SOLUTION
        return self.shared(shares, opened)

    def shared(self, shares: Floats, opened: Ints) -> Evaluated:
        """Return the solution with these `shares`, given as customers × the sites `opened`."""
        customers, columns = np.nonzero(shares)
        used = np.union1d(opened[columns], self._forced)
        return self._evaluated(
            FlowSolution(used, customers, opened[columns], shares[customers, columns])
        )

    def assigned(self, facilities: Ints) -> Evaluated:
        """Return the solution in which `facilities[j]` alone serves customer j."""
        return self._evaluated(FlowSolution.assigned(facilities, self._forced))

    def _evaluated(self, solution: FlowSolution) -> Evaluated:
        """Return the solution with its cost, after opening more sites if `min_open` needs them.

        Return `NO_SOLUTION` for an overload, a forbidden pair or too many open sites.
        """
        amounts = self.instance.demands[solution.customers] * solution.fractions
        too_many = len(solution.open) > self.sites.most
        if too_many or overloaded(solution.facilities, amounts, self._capacities).any():
            return NO_SOLUTION
        opened = padded(self.instance, solution.open, self.instance.fixed_costs)
        solution = replace(solution, open=opened)
        service = self.costs[solution.customers, solution.facilities] * solution.fractions
        cost = float(self.instance.fixed_costs[solution.open].sum() + service.sum())
        return Evaluated(solution, cost) if cost < math.inf else NO_SOLUTION
