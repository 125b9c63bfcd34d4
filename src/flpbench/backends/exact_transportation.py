"""The transportation problem in exact arithmetic, for checkers and for badly scaled data.

An LP solver's absolute tolerances lose costs near 1 beside costs of 10¹², so this module runs
successive shortest paths (Ahuja, Magnanti & Orlin 1993, section 9.7) on Python's unbounded
integers. The problem is that of `transportation`. The steps are:

1. Scale the costs, and the amounts, to integers.
2. Send each customer to its cheapest facility, whatever the load.
3. While a facility is overloaded, move flow along a shortest path to a facility with room, and
   raise the duals so that no arc has a negative reduced cost.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flpbench.core.arrays import Floats, Ints
from flpbench.core.numerics import dust

# These arrays hold Python's integers, which cannot overflow.
Integers = NDArray[Any]


def exact_flows(costs: Floats, demands: Floats, capacities: Floats) -> Floats | None:
    """Return the cheapest flows as customers × facilities, or None if the demands cannot be met.

    `costs[customer, facility]` is per unit, and infinite for a forbidden pair. Amounts are taken
    as the decimals that they print as, so that 0.1 and 0.2 fill 0.3.
    """
    served, total = np.flatnonzero(demands > 0), math.fsum(demands)
    flows = np.zeros(costs.shape)
    if np.isinf(costs[served]).all(axis=1).any():
        return None
    if len(served) == 0:
        return flows
    room = np.minimum(capacities, 2 * total)
    allowance = dust(room, total)
    # If one facility's overload exceeds its rounding allowance, the other facilities' allowances
    # may still take it. So the second attempt adds the allowances to the capacities.
    for limits, tolerated in ((room, allowance), (room + allowance, np.zeros(len(room)))):
        found = _solve(costs[served], demands[served], limits, tolerated)
        if found is not None:
            flows[served] = found
            return flows
    return None


def _solve(costs: Floats, demands: Floats, room: Floats, tolerated: Floats) -> Floats | None:
    """Return the cheapest flows that overload no facility by more than `tolerated`, or None."""
    amounts, denominator = _as_decimals(np.concatenate([demands, room]))
    network = _Network(costs, amounts[: len(demands)], amounts[len(demands) :])
    for facility, allowed in enumerate(tolerated):
        while network.excess[facility] > math.floor(Fraction(allowed) * denominator):
            if not network.move_flow_from(facility):
                return None
    flows = np.zeros(costs.shape)
    for facility, members in enumerate(network.members):
        flows[list(members), facility] = [each / denominator for each in members.values()]
    return flows


class _Network:
    """Flows that may overload facilities. Customers use only facilities of least cost plus dual.

    `members[i]` maps the customers of facility i to their amounts, which are `excess[i]` above
    its capacity. A facility with room has a dual of 0.
    """

    def __init__(self, costs: Floats, demands: Integers, capacities: Integers) -> None:
        allowed, num_facilities = np.isfinite(costs), costs.shape[1]
        self._costs = _as_integers(np.where(allowed, costs, 0.0))
        self._longest_path = 2 * num_facilities * self._costs.max()
        # A forbidden pair costs so much that no path within `_longest_path` can use it.
        self._costs[~allowed] = 3 * self._longest_path + 1
        self._duals = np.zeros(num_facilities, dtype=object)
        self._arcs: dict[int, tuple[Integers, Ints]] = {}
        self.members: list[dict[int, int]] = [{} for _ in range(num_facilities)]
        self.excess = -capacities
        for customer, facility in enumerate(costs.argmin(axis=1)):
            self._add(facility, customer, demands[customer])

    def move_flow_from(self, source: int) -> bool:
        """Send excess along the cheapest path to a facility with room. Return False if none."""
        distance = np.full(len(self.excess), self._longest_path + 1, dtype=object)
        previous, through = np.zeros((2, len(distance)), np.int64)
        unsettled = np.ones(len(distance), dtype=bool)
        distance[source], node = 0, source
        while self.excess[node] >= 0:
            unsettled[node] = False
            if self.members[node]:
                changes, customers = self._cheapest_moves(node)
                lengths = changes + self._duals + (distance[node] - self._duals[node])
                shorter = lengths < distance
                distance[shorter], through[shorter] = lengths[shorter], customers[shorter]
                previous[shorter] = node
            waiting = np.flatnonzero(unsettled & (distance <= self._longest_path))
            if len(waiting) == 0:
                return False
            node = int(waiting[distance[waiting].argmin()])
        self._duals[~unsettled] += distance[node] - distance[~unsettled]

        amount, path = min(self.excess[source], -self.excess[node]), []
        while node != source:
            origin, customer = int(previous[node]), int(through[node])
            path.append((origin, customer, node))
            amount, node = min(amount, self.members[origin][customer]), origin
        for origin, customer, target in path:
            self._add(origin, customer, -amount)
            self._add(target, customer, amount)
        return True

    def _cheapest_moves(self, facility: int) -> tuple[Integers, Ints]:
        """Return the least extra cost of moving a unit to each facility, and the customer moved."""
        if facility not in self._arcs:
            customers = np.array(list(self.members[facility]))
            changes = self._costs[customers] - self._costs[customers, facility][:, None]
            best = changes.argmin(axis=0)
            self._arcs[facility] = changes[best, np.arange(len(best))], customers[best]
        return self._arcs[facility]

    def _add(self, facility: int, customer: int, amount: int) -> None:
        """Change one flow by `amount`, and forget the facility's arcs if its customers change."""
        members = self.members[facility]
        count = len(members)
        members[customer] = members.get(customer, 0) + amount
        self.excess[facility] += amount
        if members[customer] == 0:
            del members[customer]
        if len(members) != count:
            self._arcs.pop(facility, None)


def _as_integers(values: Floats) -> Integers:
    """Return the values multiplied by one power of two that makes them all integers."""
    mantissas, exponents = np.frexp(values)
    digits = (mantissas * 2.0**53).astype(np.int64).astype(object)
    integers: Integers = digits << (exponents - exponents.min()).astype(object)
    return integers


def _as_decimals(values: Floats) -> tuple[Integers, int]:
    """Return the numerators and the common denominator of the decimals that the values print as."""
    fractions = [Fraction(repr(value)) for value in values.tolist()]
    denominator = math.lcm(*(each.denominator for each in fractions))
    return np.array([int(each * denominator) for each in fractions], dtype=object), denominator
