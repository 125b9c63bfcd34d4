"""Biased-randomised allocation and savings (Tordecilla et al. 2020, section 3).

Both are greedy heuristics that pick from a sorted queue. Instead of always taking the best item,
they skip a geometrically distributed number of items, with the parameter β. A larger β is greedier.
With d for the distances:

- The allocation ranks customer j for depot i by the marginal saving min d[k, j] − d[i, j], where
  the minimum is over the other open depots k.
- The routing (Clarke & Wright 1964) starts with one route for each customer of depot 0. It joins
  the route ends a and b in the order of the saving d[0, a] + d[0, b] − d[a, b] + F, where F is the
  vehicle's cost.

Invariant: a queue is sorted with its best item last, and taking one keeps the others in order.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.draws import Stream, below, geometric, uniform
from flpbench.kernels.jit import inner, kernel
from flpbench.problems.lrp.kernels.plan import Data

# To keep the savings list short, a customer is paired only with this many nearest customers.
MAX_PARTNERS = 40


@kernel
def allocate_customers(data: Data, depots: Ints, room: Floats, beta: float, stream: Stream) -> Ints:
    """Return each customer's depot, or an empty array if some customer fits nowhere.

    The depot with the most room left picks next, near the top of its marginal savings. `room` has
    the capacity of each of the `depots`.
    """
    m, room = len(data.demands), room.copy()
    queues, lengths = np.empty((len(depots), m), np.int64), np.full(len(depots), m)
    for position, depot in enumerate(depots):
        other = np.full(m, np.inf if len(depots) > 1 else 0.0)
        for rival in depots[depots != depot]:
            other = np.minimum(other, data.distances[m + rival, :m])
        queues[position] = np.argsort(other - data.distances[m + depot, :m], kind="mergesort")
    chosen, num_left = np.full(m, -1), m
    while num_left:
        position = int(np.where(lengths > 0, room, -np.inf).argmax())
        if lengths[position] == 0:
            return chosen[:0]
        customer = _take_biased(queues[position], lengths[position], beta, stream)
        lengths[position] -= 1
        if chosen[customer] < 0 and data.demands[customer] <= room[position]:
            chosen[customer], num_left = depots[position], num_left - 1
            room[position] -= data.demands[customer]
    return chosen


@kernel
def savings_routes(
    data: Data,
    depot: int,
    customers: Ints,
    capacity: float,
    betas: tuple[float, float],
    tries: int,
    stream: Stream,
) -> tuple[float, Ints, Ints]:
    """Route one depot's customers `tries` times, and return the cheapest outcome.

    The result is the cost, all customers in driving order, and the position in that order at which
    each route ends. Each try draws its β uniformly from the range `betas`.

    Invariant: `links[c]` are c's neighbours on its route, and for a route's end c, `far_end[c]` is
    the other end and `load[c]` the route's load.
    """
    home, count = data.distances[len(data.demands) + depot], len(customers)
    pairs, savings = _savings_list(data, home, customers)
    best_saving, best_links = -np.inf, np.full((count, 2), -1)
    for _ in range(tries):
        queue, beta = np.arange(len(savings)), betas[0] + (betas[1] - betas[0]) * uniform(stream)
        links = np.full((count, 2), -1)
        far_end = np.arange(count)
        load = data.demands[customers]
        saving = 0.0
        for length in range(len(queue), 0, -1):
            pair = _take_biased(queue, length, beta, stream)
            a, b = pairs[pair, 0], pairs[pair, 1]
            both_ends = links[a, 1] < 0 and links[b, 1] < 0
            if both_ends and far_end[a] != b and load[a] + load[b] <= capacity:
                links[a, int(links[a, 0] >= 0)], links[b, int(links[b, 0] >= 0)] = b, a
                end_a, end_b, joint_load = far_end[a], far_end[b], load[a] + load[b]
                far_end[end_a] = end_b
                far_end[end_b] = end_a
                load[end_a] = joint_load
                load[end_b] = joint_load
                saving += savings[pair]
        if saving > best_saving:
            best_saving, best_links = saving, links
    tour, ends = _walk(best_links)
    return (
        2 * home[customers].sum() + count * data.vehicle_cost - best_saving,
        customers[tour],
        ends,
    )


@kernel
def _savings_list(data: Data, home: Floats, customers: Ints) -> tuple[Ints, Floats]:
    """Return pairs of positions in `customers` and their positive savings, in rising order.

    `home` has the distance from the depot to each node.
    """
    position = np.full(len(data.demands), -1)
    position[customers] = np.arange(len(customers))
    pairs = np.empty((len(customers) * MAX_PARTNERS, 2), np.int64)
    savings = np.empty(len(customers) * MAX_PARTNERS)
    count = 0
    for a, first in enumerate(customers):
        for second in data.neighbours[first, 1 : MAX_PARTNERS + 1]:
            saving = home[first] + home[second] - data.distances[first, second] + data.vehicle_cost
            listed_there = (
                position[second] < a
                and (data.neighbours[second, : MAX_PARTNERS + 1] == first).any()
            )
            if position[second] >= 0 and saving > 0 and not listed_there:
                pairs[count, 0], pairs[count, 1], savings[count] = a, position[second], saving
                count += 1
    order = np.argsort(savings[:count], kind="mergesort")
    return pairs[order], savings[order]


@inner
def _take_biased(queue: Ints, length: int, beta: float, stream: Stream) -> int:
    """Remove and return an item near the end of `queue[:length]`, keeping the others in order."""
    skipped = geometric(stream, beta)
    index = length - 1 - (skipped if skipped < length else below(stream, length))
    item = queue[index]
    for later in range(index, length - 1):
        queue[later] = queue[later + 1]
    return int(item)


@kernel
def _walk(links: Ints) -> tuple[Ints, Ints]:
    """Follow the links, and return all stops in order and the position where each route ends."""
    tour = np.empty(len(links), np.int64)
    ends = np.empty(len(links), np.int64)
    seen = np.zeros(len(links), np.bool_)
    count = num_routes = 0
    for start in range(len(links)):
        if not seen[start] and links[start, 1] < 0:
            previous, node = -1, start
            while node >= 0:
                tour[count], seen[node], count = node, True, count + 1
                previous, node = node, links[node, int(links[node, 0] == previous)]
            ends[num_routes], num_routes = count, num_routes + 1
    return tour, ends[:num_routes]
