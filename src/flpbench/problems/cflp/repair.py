"""Single sourcing: makes an assignment that overloads facilities feasible, greedily."""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.problems.cflp.allocation import NO_SOLUTION, Allocator, Evaluated


def repair(allocator: Allocator, facilities: Ints) -> Evaluated:
    """Move customers off overloaded facilities, opening others as needed. It can fail."""
    demands, capacities = allocator.instance.demands, allocator.sites.capacities
    facilities = facilities.copy()
    room = capacities - np.bincount(facilities, demands, len(capacities))
    opening = allocator.sites.fixed[0].copy()
    opening[facilities] = 0.0
    evicted = _evict(facilities, demands, room)
    waiting = demands[evicted].sum()
    for customer in sorted(evicted, key=lambda each: -demands[each]):
        demand = demands[customer]
        fitting = np.flatnonzero((room >= demand) & np.isfinite(allocator.costs[customer]))
        if len(fitting) == 0:
            return NO_SOLUTION
        # Those still waiting may share the cost of a new site.
        share = demand / np.minimum(room[fitting], max(waiting, demand))
        site = fitting[(allocator.costs[customer, fitting] + share * opening[fitting]).argmin()]
        facilities[customer], opening[site] = site, 0.0
        room[site] -= demand
        waiting -= demand
    return allocator.assigned(facilities)


def _evict(facilities: Ints, demands: Floats, room: Floats) -> list[int]:
    """From each overloaded facility, the smallest customer that suffices, or else the largest."""
    evicted = []
    for site in np.flatnonzero(room < 0):
        members = sorted(
            np.flatnonzero((facilities == site) & (demands > 0)), key=lambda each: demands[each]
        )
        while members and room[site] < 0:
            enough = int(np.searchsorted(demands[members], -room[site]))
            evicted.append(customer := int(members.pop(min(enough, len(members) - 1))))
            room[site] += demands[customer]
    return evicted
