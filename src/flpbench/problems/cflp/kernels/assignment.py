"""Single-source assignment to given facilities, by annealing with soft capacities.

Invariant: facility i serves `members[i, :counts[i]]`, whose demands exceed its capacity by
`over[i]`, and a unit of excess costs `weights[i]`. Weights rise on overloaded facilities and fall
on the others, more slowly as the run cools, which steers it to feasible solutions.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.draws import Stream, below, uniform
from flpbench.kernels.jit import inlined, inner

WEIGHT_STEP = 0.05
MOVES_PER_WEIGHING = 10
# A draw below the first is a plain shift, below the second a swap, and else an ejection chain.
SHIFT, SWAP = 0.15, 0.6
# A move that loses more temperatures than this is rejected without a draw.
HOPELESS = 12


class Packing(NamedTuple):
    """An assignment under way. Costs are customers × facilities.

    - `targets[starts[j]:starts[j + 1]]`: the facilities that customer j may try.
    - `movers`: a customer for each of those pairs but its first, to draw from.
    - `facility[j]`: where j is; `place[j]` is its position in that row of `members`.
    - `best`, `best_cost[0]`: the cheapest feasible assignment met.
    """

    costs: Floats
    demands: Floats
    starts: Ints
    targets: Ints
    movers: Ints
    facility: Ints
    place: Ints
    members: Ints
    counts: Ints
    over: Floats
    weights: Floats
    best: Ints
    best_cost: Floats


def new_packing(
    costs: Floats,
    demands: Floats,
    capacities: Floats,
    start: Ints,
    is_candidate: np.ndarray,
    weights: Floats,
) -> Packing:
    """From the assignment `start`, which may overload facilities."""
    m, n = costs.shape
    customers, targets = np.nonzero(is_candidate)
    counts, order = np.bincount(start, minlength=n), np.argsort(start, kind="stable")
    place, members = np.empty(m, np.int64), np.zeros((n, m), np.int64)
    place[order] = np.arange(m) - (np.cumsum(counts) - counts)[start[order]]
    members[start, place] = np.arange(m)
    return Packing(
        np.ascontiguousarray(costs),
        demands.copy(),
        np.searchsorted(customers, np.arange(m + 1)),
        targets.copy(),
        customers[1:][np.diff(customers) == 0],
        start.copy(),
        place,
        members,
        counts,
        np.bincount(start, demands, n) - capacities,
        weights,
        start.copy(),
        np.full(1, np.inf),
    )


@inner
def anneal(
    packing: Packing, temperature: float, leniency: float, num_moves: int, stream: Stream
) -> None:
    """Shift a customer, and mostly eject one of its new neighbours too.

    `leniency` is about the odds at which a facility is overloaded.
    """
    p, cost, num_over = packing, 0.0, 0
    for customer in range(len(p.facility)):
        cost += p.costs[customer, p.facility[customer]]
    for excess in p.over:
        num_over += excess > 0
    _keep_if_best(p, cost, num_over)
    for move in range(num_moves if len(p.movers) else 0):
        if move % MOVES_PER_WEIGHING == 0:
            site = below(stream, len(p.over))
            p.weights[site] *= 1 + WEIGHT_STEP * (1.0 if p.over[site] > 0 else -leniency)
            p.weights[site] = min(max(p.weights[site], 1e-100), 1e100)
        first = p.movers[below(stream, len(p.movers))]
        origin, via = p.facility[first], _target(p, first, stream)
        if via == origin:
            continue
        change, kind = p.costs[first, via] - p.costs[first, origin], uniform(stream)
        second, end, ejected = -1, origin, 0.0
        if kind > SHIFT and p.counts[via] > 0:
            second = p.members[via, below(stream, p.counts[via])]
            end = origin if kind < SWAP else _target(p, second, stream)
            if end == via:
                continue
            change = change + p.costs[second, end] - p.costs[second, via]
            ejected = p.demands[second]
        moved = p.demands[first]
        penalty = _penalty(p, via, moved - ejected)
        if end == origin:
            penalty += _penalty(p, origin, ejected - moved)
        else:
            penalty += _penalty(p, origin, -moved) + _penalty(p, end, ejected)
        total = change + penalty
        if total > HOPELESS * temperature or (
            total > 0 and uniform(stream) >= math.exp(-total / temperature)
        ):
            continue
        num_over += _move(p, first, via)
        if second >= 0:
            num_over += _move(p, second, end)
        cost += change
        _keep_if_best(p, cost, num_over)


@inlined
def _keep_if_best(p: Packing, cost: float, num_over: int) -> None:
    """`num_over` counts the overloaded facilities."""
    if num_over == 0 and cost < p.best_cost[0]:
        p.best_cost[0] = cost
        for customer in range(len(p.best)):
            p.best[customer] = p.facility[customer]


@inlined
def _target(p: Packing, customer: int, stream: Stream) -> int:
    """One of the customer's candidate facilities, at random."""
    first = p.starts[customer]
    return int(p.targets[first + below(stream, p.starts[customer + 1] - first)])


@inlined
def _penalty(p: Packing, site: int, load: float) -> float:
    """The change in a facility's penalty if it takes this load more."""
    return float(p.weights[site] * (max(p.over[site] + load, 0.0) - max(p.over[site], 0.0)))


@inlined
def _move(p: Packing, customer: int, site: int) -> int:
    """Returns the change in the number of overloaded facilities."""
    old = p.facility[customer]
    before = int(p.over[old] > 0) + int(p.over[site] > 0)
    p.counts[old] -= 1
    last = p.members[old, p.counts[old]]
    p.members[old, p.place[customer]], p.place[last] = last, p.place[customer]
    p.members[site, p.counts[site]], p.place[customer] = customer, p.counts[site]
    p.counts[site] += 1
    p.facility[customer] = site
    p.over[old] -= p.demands[customer]
    p.over[site] += p.demands[customer]
    return int(p.over[old] > 0) + int(p.over[site] > 0) - before
