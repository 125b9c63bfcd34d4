"""The transportation problem, by successive shortest paths with a warm start from duals.

The problem is min Σ costs[j, i] x[j, i], where each customer j receives demands[j] and each
facility i sends at most capacities[i]. With a dual w[i] ≥ 0 on each capacity, a lower bound is

    Σ_j demands[j] min_i (costs[j, i] + w[i]) - Σ_i capacities[i] w[i].

1. Send each customer to the facility of least cost plus dual, whatever its load. A dummy customer
   of cost 0 takes the spare capacity.
2. Find a shortest path (Dijkstra) from the most overloaded facility to one with room. Paths run
   between facilities only: an arc moves flow of one customer.
3. Raise the duals of the facilities that the search settled, and move flow along the path.
4. Repeat from step 2 until no facility is overloaded.

The solver is a kernel, so that other kernels can call it. It works in floating point, so fractional
data need no scaling.

Invariant: every customer has flow only where its cost plus the facility's dual is least. The duals
are therefore dual feasible throughout, and the dual value only rises.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import EPSILON, NEGLIGIBLE, RELATIVE_DUST
from flpbench.kernels.jit import inner, kernel

# Integers up to this add without rounding.
LARGEST_EXACT = 2.0**53
# The dual value is taken to err by at most this share of the sizes of its terms.
RELATIVE_ERROR = 8 * EPSILON


class _Flows(NamedTuple):
    """Flows that may overload facilities.

    Facility i sends `amounts[i, j]` to each customer j in `members[i, :counts[i]]`, and is
    `excess[i]` over its capacity. The last column of `amounts` is the dummy customer's.
    """

    amounts: Floats
    members: Ints
    counts: Ints
    excess: Floats


@kernel
def transport(
    costs: Floats, demands: Floats, capacities: Floats, duals: Floats, cutoff: float
) -> tuple[float, Floats]:
    """Return the least cost, and the flows as facilities × customers.

    `costs[customer, facility]` is per unit, and infinite for a forbidden pair. `duals` are the
    facilities' duals: any start gives the optimum, those of a similar problem give it faster, and
    they are updated in place. The cost is infinite if there is no solution. Once the cost is sure
    to exceed `cutoff`, a lower bound above `cutoff` is returned, with unfinished flows.

    Where huge costs make duals so large that small costs are lost beside them, the result errs
    on the low side: it is then a lower bound, and the flows may cost more.
    """
    warm = int(np.count_nonzero(duals)) > 0
    while True:
        value, error, flows = _shortest_paths(costs, demands, capacities, duals, cutoff)
        if error <= NEGLIGIBLE * value:
            return value, flows
        if value - error > cutoff or not warm:
            return max(value - error, 0.0), flows
        # The large duals may have come from the warm start, so the next attempt starts from zero.
        duals[:], warm = 0.0, False


@kernel
def _shortest_paths(
    costs: Floats, demands: Floats, capacities: Floats, duals: Floats, cutoff: float
) -> tuple[float, float, Floats]:
    """Return the cost or a bound above `cutoff`, its possible rounding error, and the flows."""
    m, n = costs.shape
    total = demands.sum()
    room = np.minimum(capacities, total)
    exact = room.sum() <= LARGEST_EXACT and _are_integers(demands) and _are_integers(room)
    dust = 0.0 if exact else RELATIVE_DUST * total
    flows = _Flows(
        np.zeros((n, m + 1)), np.empty((n, m + 1), np.int64), np.zeros(n, np.int64), -room
    )
    if n == 0 or room.sum() < total - n * dust:
        return np.inf, 0.0, flows.amounts[:, :m]
    bound = _assign_by_duals(flows, costs, demands, room, duals)
    distance, previous, through = np.empty(n), np.empty(n, np.int64), np.empty(n, np.int64)
    settled, free = np.empty(n, np.bool_), np.zeros(n)

    while bound < np.inf:
        if bound > cutoff and bound - _rounding_error(duals, room, total) > cutoff:
            break
        source = int(flows.excess.argmax())
        if flows.excess[source] <= dust or flows.excess.min() >= 0:
            bound = _cost_of(flows, costs)
            break
        distance[:], settled[:] = np.inf, False
        distance[source], through[source], node = 0.0, -1, source
        while node >= 0 and flows.excess[node] >= 0:
            settled[node] = True
            for customer in flows.members[node, : flows.counts[node]]:
                # Moving the same customer twice in a row is shorter only by rounding error. Its
                # flow here would limit the path and yet stay unchanged, so that a tiny flow could
                # stall the algorithm for ever.
                if customer == through[node]:
                    continue
                row = costs[customer] if customer < m else free
                offset = distance[node] - row[node] - duals[node]
                for other in range(n):
                    length = offset + row[other] + duals[other]
                    if length < distance[other] and not settled[other]:
                        distance[other], previous[other], through[other] = length, node, customer
            node = _nearest_unsettled(distance, settled, flows.excess)
        if node < 0:
            bound = np.inf
            break
        for facility in range(n):
            if settled[facility]:
                rise = max(distance[node] - distance[facility], 0.0)
                duals[facility] += rise
                bound += rise * flows.excess[facility]
        _augment(flows, source, node, previous, through)
    error = _rounding_error(duals, room, total)
    duals -= duals.min()
    return bound, error, flows.amounts[:, :m]


@inner
def _rounding_error(duals: Floats, room: Floats, total: float) -> float:
    """Return a bound on the rounding error of the dual value, whose large terms cancel."""
    largest, charged = 0.0, 0.0
    for facility in range(len(duals)):
        largest = max(largest, duals[facility])
        charged += duals[facility] * room[facility]
    return RELATIVE_ERROR * (largest * total + charged)


@inner
def _are_integers(amounts: Floats) -> bool:
    """Return whether every amount is an integer."""
    integral = True
    for amount in amounts:
        integral &= amount == np.floor(amount)
    return integral


@inner
def _assign_by_duals(
    flows: _Flows, costs: Floats, demands: Floats, room: Floats, duals: Floats
) -> float:
    """Send each customer to the facility of least cost plus dual, and return the dual value."""
    m, n = costs.shape
    value, spare, cheapest = 0.0, room.sum() - demands.sum(), int(duals.argmin())
    for customer in range(m):
        if demands[customer] > 0:
            row, best, choice = costs[customer], np.inf, 0
            for facility in range(n):
                if row[facility] + duals[facility] < best:
                    best, choice = row[facility] + duals[facility], facility
            _add(flows, choice, customer, demands[customer])
            flows.excess[choice] += demands[customer]
            value += best * demands[customer]
    value += max(spare, 0.0) * duals[cheapest]
    for facility in range(n):
        value -= room[facility] * duals[facility]
        amount = min(-flows.excess[facility], spare)
        if amount > 0 and duals[facility] == duals[cheapest]:
            _add(flows, facility, m, amount)
            flows.excess[facility] += amount
            spare -= amount
    if spare > 0:
        _add(flows, cheapest, m, spare)
        flows.excess[cheapest] += spare
    return float(value)


@inner
def _cost_of(flows: _Flows, costs: Floats) -> float:
    """Return the cost of the present flows."""
    total = 0.0
    for facility in range(len(flows.counts)):
        for customer in flows.members[facility, : flows.counts[facility]]:
            if customer < len(costs):
                total += flows.amounts[facility, customer] * costs[customer, facility]
    return total


@inner
def _nearest_unsettled(distance: Floats, settled: Bools, excess: Floats) -> int:
    """Return the nearest unsettled facility, or -1 if none can be reached.

    A tie goes to a facility with room, since that ends the search.
    """
    best, nearest = np.inf, -1
    for node in range(len(distance)):
        if not settled[node] and (
            distance[node] < best or (distance[node] == best < np.inf and excess[node] < 0)
        ):
            best, nearest = distance[node], node
    return nearest


@inner
def _augment(flows: _Flows, source: int, sink: int, previous: Ints, through: Ints) -> None:
    """Move as much as the shortest path allows from an overloaded facility to one with room."""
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
    """Change one flow, and keep the facility's list of customers in step."""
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
