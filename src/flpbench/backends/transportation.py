"""The transportation problem, by successive shortest paths with a warm start from prices.

It is a kernel so that searches can call it from their own, and it works in floating point, so
fractional data need no scaling. Paths run between facilities only: an arc moves flow of one
customer. A dummy customer of cost 0 takes the spare capacity.

Invariant: every customer has flow only where its cost plus the facility's price is least. The
prices are therefore dual feasible throughout, and the dual value only rises.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.jit import inner, kernel

# Amounts below this share of the total demand are rounding error.
RELATIVE_DUST = 1e-13


class _Flows(NamedTuple):
    """Facility i serves `members[i, :counts[i]]`, and is `excess[i]` over its capacity."""

    amounts: Floats
    members: Ints
    counts: Ints
    excess: Floats


@kernel
def transport(
    costs: Floats, demands: Floats, capacities: Floats, prices: Floats, cutoff: float
) -> tuple[float, Floats]:
    """Return the least cost, and the flows as facilities × customers.

    `costs[customer, facility]` is per unit, and infinite for a forbidden pair. `prices` are the
    facilities' duals: any start is right, that of a similar problem is fast, and they are updated
    in place. The cost is infinite if there is no solution. Once it is sure to exceed `cutoff`, a
    lower bound above `cutoff` is returned, with unfinished flows.
    """
    m, n = costs.shape
    total = demands.sum()
    dust, room = RELATIVE_DUST * total, np.minimum(capacities, total)
    flows = _Flows(
        np.zeros((n, m + 1)), np.empty((n, m + 1), np.int64), np.zeros(n, np.int64), -room
    )
    if n == 0 or room.sum() < total - n * dust:
        return np.inf, flows.amounts[:, :m]
    bound = _assign_by_price(flows, costs, demands, room, prices)
    distance, previous, through = np.empty(n), np.empty(n, np.int64), np.empty(n, np.int64)
    settled, free = np.empty(n, np.bool_), np.zeros(n)

    while bound <= cutoff and bound < np.inf:
        source = int(flows.excess.argmax())
        if flows.excess[source] <= dust or flows.excess.min() >= 0:
            bound = _cost_of(flows, costs)
            break
        distance[:], settled[:] = np.inf, False
        distance[source], through[source], node = 0.0, -1, source
        while node >= 0 and flows.excess[node] >= 0:
            settled[node] = True
            for customer in flows.members[node, : flows.counts[node]]:
                # Moving one customer on again is shorter only by rounding error. Its flow here
                # would cap the path and stay as it is, so that a crumb could cap it for ever.
                if customer == through[node]:
                    continue
                row = costs[customer] if customer < m else free
                offset = distance[node] - row[node] - prices[node]
                for other in range(n):
                    length = offset + row[other] + prices[other]
                    if length < distance[other] and not settled[other]:
                        distance[other], previous[other], through[other] = length, node, customer
            node = _nearest_unsettled(distance, settled, flows.excess)
        if node < 0:
            bound = np.inf
            break
        for facility in range(n):
            if settled[facility]:
                rise = max(distance[node] - distance[facility], 0.0)
                prices[facility] += rise
                bound += rise * flows.excess[facility]
        _augment(flows, source, node, previous, through)
    prices -= prices.min()
    return bound, flows.amounts[:, :m]


@inner
def _assign_by_price(
    flows: _Flows, costs: Floats, demands: Floats, room: Floats, prices: Floats
) -> float:
    """Send everyone to the cheapest facility, whatever its load. Returns the dual value."""
    m, n = costs.shape
    value, spare, cheapest = 0.0, room.sum() - demands.sum(), int(prices.argmin())
    for customer in range(m):
        if demands[customer] > 0:
            row, best, choice = costs[customer], np.inf, 0
            for facility in range(n):
                if row[facility] + prices[facility] < best:
                    best, choice = row[facility] + prices[facility], facility
            _add(flows, choice, customer, demands[customer])
            flows.excess[choice] += demands[customer]
            value += best * demands[customer]
    value += max(spare, 0.0) * prices[cheapest]
    for facility in range(n):
        value -= room[facility] * prices[facility]
        amount = min(-flows.excess[facility], spare)
        if amount > 0 and prices[facility] == prices[cheapest]:
            _add(flows, facility, m, amount)
            flows.excess[facility] += amount
            spare -= amount
    if spare > 0:
        _add(flows, cheapest, m, spare)
        flows.excess[cheapest] += spare
    return float(value)


@inner
def _cost_of(flows: _Flows, costs: Floats) -> float:
    total = 0.0
    for facility in range(len(flows.counts)):
        for customer in flows.members[facility, : flows.counts[facility]]:
            if customer < len(costs):
                total += flows.amounts[facility, customer] * costs[customer, facility]
    return total


@inner
def _nearest_unsettled(distance: Floats, settled: Bools, excess: Floats) -> int:
    """On a tie, one with room, which ends the search. -1 if none can be reached."""
    best, nearest = np.inf, -1
    for node in range(len(distance)):
        if not settled[node] and (
            distance[node] < best or (distance[node] == best < np.inf and excess[node] < 0)
        ):
            best, nearest = distance[node], node
    return nearest


@inner
def _augment(flows: _Flows, source: int, sink: int, previous: Ints, through: Ints) -> None:
    amount, node = min(flows.excess[source], -flows.excess[sink]), sink
    while node != source:
        amount, node = min(amount, flows.amounts[previous[node], through[node]]), previous[node]
    node = sink
    while node != source:
        _add(flows, previous[node], through[node], -amount)
        _add(flows, node, through[node], amount)
        node = previous[node]
    flows.excess[source] -= amount
    flows.excess[sink] += amount


@inner
def _add(flows: _Flows, facility: int, customer: int, amount: float) -> None:
    members = flows.members[facility]
    if flows.amounts[facility, customer] == 0:
        members[flows.counts[facility]] = customer
        flows.counts[facility] += 1
    flows.amounts[facility, customer] += amount
    if flows.amounts[facility, customer] == 0:
        flows.counts[facility] -= 1
        position = 0
        while members[position] != customer:
            position += 1
        members[position] = members[flows.counts[facility]]
