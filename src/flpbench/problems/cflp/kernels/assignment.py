"""Single-source assignment to given facilities, by simulated annealing with soft capacities.

This is a generalised assignment problem. With a[j] the facility of customer j, and over[i] the load
of facility i less its capacity, the annealing minimises

    Σ_j costs[j, a[j]] + Σ_i weights[i] max(0, over[i]).

A move takes a random customer to one of its candidate facilities. A shift does no more. A swap
sends a customer of that facility back, and an ejection chain sends that second customer to a
candidate of its own. A move that loses Δ is accepted with probability exp(-Δ / temperature).

Every few moves, one random facility's weight rises if it is overloaded and falls otherwise. The
caller makes the falls smaller as the run cools, which steers the run to feasible assignments.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.kernels.draws import Stream, below, uniform
from flpbench.kernels.jit import inlined, inner

# Once in this many moves, a weight is updated. An overloaded facility's weight rises by this share.
MOVES_PER_WEIGHING = 10
WEIGHT_STEP = 0.05
# These limits keep the weights from underflowing and overflowing.
LEAST_WEIGHT = 1e-100
LARGEST_WEIGHT = 1e100
# One uniform draw picks the move: a shift, else a swap, and above both an ejection chain.
SHIFT_BELOW = 0.15
SWAP_BELOW = 0.6
# A move that loses more than this multiple of the temperature is rejected without a draw.
MAX_LOSS_IN_TEMPERATURES = 12


class Packing(NamedTuple):
    """The state of the annealing. `costs` is customers × facilities.

    - `targets[starts[j]:starts[j + 1]]`: the candidate facilities of customer j.
    - `movers`: the customers to draw from. Each appears once less than it has candidates.
    - `facility[j]`: the facility of customer j. `place[j]` is j's position in its row of `members`.
    - `members[i, :counts[i]]`: the customers of facility i.
    - `over[i]`: the load of facility i less its capacity. A unit of overload costs `weights[i]`.
    - `best`, `best_cost[0]`: the cheapest feasible assignment met, and its cost.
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
    """Return the state for the assignment `start`, which may overload facilities.

    `is_candidate[j, i]` says whether customer j may move to facility i.
    """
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
    packing: Packing, temperature: float, overload_odds: float, num_moves: int, stream: Stream
) -> None:
    """Try `num_moves` moves at one temperature, and keep the best feasible assignment.

    A weight's fall is `overload_odds` times its rise, so the weights settle where a facility is
    overloaded at about those odds.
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
            p.weights[site] *= 1 + WEIGHT_STEP * (1.0 if p.over[site] > 0 else -overload_odds)
            p.weights[site] = min(max(p.weights[site], LEAST_WEIGHT), LARGEST_WEIGHT)
        first = p.movers[below(stream, len(p.movers))]
        origin, via = p.facility[first], _target(p, first, stream)
        if via == origin:
            continue
        change, kind = p.costs[first, via] - p.costs[first, origin], uniform(stream)
        second, end, ejected = -1, origin, 0.0
        if kind > SHIFT_BELOW and p.counts[via] > 0:
            second = p.members[via, below(stream, p.counts[via])]
            end = origin if kind < SWAP_BELOW else _target(p, second, stream)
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
        if total > MAX_LOSS_IN_TEMPERATURES * temperature or (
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
    """Store the assignment if it is feasible and the cheapest so far.

    `num_over` is the number of overloaded facilities.
    """
    if num_over == 0 and cost < p.best_cost[0]:
        p.best_cost[0] = cost
        for customer in range(len(p.best)):
            p.best[customer] = p.facility[customer]


@inlined
def _target(p: Packing, customer: int, stream: Stream) -> int:
    """Return one of the customer's candidate facilities, at random."""
    first = p.starts[customer]
    return int(p.targets[first + below(stream, p.starts[customer + 1] - first)])


@inlined
def _penalty(p: Packing, site: int, load: float) -> float:
    """Return the change in a facility's penalty if its load grows by `load`."""
    return float(p.weights[site] * (max(p.over[site] + load, 0.0) - max(p.over[site], 0.0)))


@inlined
def _move(p: Packing, customer: int, site: int) -> int:
    """Move a customer to `site`, and return the change in the number of overloaded facilities."""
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
