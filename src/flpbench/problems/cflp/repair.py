"""Single sourcing: the greedy repair of an assignment that overloads facilities."""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.problems.cflp.allocation import NO_SOLUTION, Allocator, Evaluated


def repair(allocator: Allocator, facilities: Ints) -> Evaluated:
    """Return a feasible solution near the assignment `facilities`, or `NO_SOLUTION`.

    Customers are evicted from the overloaded facilities. Then each, largest first, goes to the
    cheapest facility with room, where a closed facility also charges a share of its opening cost.
    """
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
        # The customers still waiting may share the opening cost of a new site.
        share = demand / np.minimum(room[fitting], max(waiting, demand))
        site = fitting[(allocator.costs[customer, fitting] + share * opening[fitting]).argmin()]
        facilities[customer], opening[site] = site, 0.0
        room[site] -= demand
        waiting -= demand
    return allocator.assigned(facilities)


def _evict(facilities: Ints, demands: Floats, room: Floats) -> list[int]:
    """Evict customers until no facility is overloaded, update `room`, and return those evicted.

    Each eviction takes the smallest customer that ends the overload, or else the largest.
    """
    evicted = []
    for site in np.flatnonzero(room < 0):
        members = sorted(
            np.flatnonzero((facilities == site) & (demands > 0)), key=lambda each: demands[each]
        )
        while members and room[site] < 0:
            enough = int(np.searchsorted(demands[members], -room[site]))
            customer = int(members.pop(min(enough, len(members) - 1)))
            evicted.append(customer)
            room[site] += demands[customer]
    return evicted
