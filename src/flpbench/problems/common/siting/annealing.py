"""Simulated annealing over sets of sites. Cuts reject nearly all moves without a solve."""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.draws import Stream, below, uniform
from flpbench.core.jit import inner, kernel
from flpbench.core.numerics import SAME_VALUE
from flpbench.problems.common.siting.pricing import Cuts, bound_after, centre_on, price
from flpbench.problems.common.siting.sites import Goal, Sites, overrun, value_of

NUM_SIMILAR = 10
MEMORY_SLOTS = 2**16
# A proposal costs about this much of the work that `price` counts.
PROPOSAL_WORK = 150


class Elite(NamedTuple):
    """The best distinct sets within the limits; an infinite value marks a free place."""

    sets: Bools
    values: Floats
    keys: Ints


class Walk(NamedTuple):
    """Invariant: `order[:size[0]]` is the set that the cuts are centred on, of value `value[0]`."""

    order: Ints
    size: Ints
    value: Floats
    similar: Ints
    # A set's key is the exclusive or of its sites' codes. Known values or bounds are kept by key.
    codes: Ints
    known_keys: Ints
    known_values: Floats


def new_elite(size: int, num_sites: int) -> Elite:
    return Elite(
        np.zeros((size, num_sites), dtype=bool), np.full(size, np.inf), np.zeros(size, np.int64)
    )


def new_walk(sites: Sites, codes: Ints) -> Walk:
    rates = sites.rates[0]
    home_customers = rates.argmin(axis=1)
    nearest_first = np.argsort(rates[:, home_customers].T, axis=1, kind="stable")
    similar = nearest_first[:, :NUM_SIMILAR].copy()
    memory = np.zeros(MEMORY_SLOTS, np.int64), np.zeros(MEMORY_SLOTS)
    return Walk(
        np.arange(len(rates)),
        np.zeros(1, np.int64),
        np.zeros(1),
        similar,
        np.append(codes, 0),
        *memory,
    )


@kernel
def jump(sites: Sites, goal: Goal, cuts: Cuts, walk: Walk, elite: Elite, is_open: Bools) -> None:
    """Price a set, and go there."""
    opened, costs = np.flatnonzero(is_open), np.zeros(len(goal.weights))
    value = price(sites, goal, cuts, opened, costs, np.inf)
    _offer(elite, goal, opened, _key(walk, opened), costs)
    _settle(cuts, walk, opened, value)


@kernel
def anneal(
    sites: Sites,
    goal: Goal,
    cuts: Cuts,
    walk: Walk,
    elite: Elite,
    temperature: float,
    work: float,
    stream: Stream,
) -> None:
    """Propose moves at one temperature until `work` more is done."""
    costs, until = np.zeros(len(goal.weights)), cuts.work[0] + work
    capacities = np.append(sites.capacities, 0.0)
    required = np.append(sites.required, False)
    needed = (
        sites.demands.sum(axis=1).max() * (1 - SAME_VALUE) if sites.shortage_rate == np.inf else 0.0
    )
    key, capacity = _key(walk, walk.order[: walk.size[0]]), sites.capacities[cuts.is_open].sum()
    while cuts.work[0] < until:
        cuts.work[0] += PROPOSAL_WORK
        move = a, b, c, d = _propose(cuts, walk, sites.cardinality > 0, stream)
        new_capacity = capacity - capacities[a] - capacities[b] + capacities[c] + capacities[d]
        new_key = key ^ walk.codes[a] ^ walk.codes[b] ^ walk.codes[c] ^ walk.codes[d]
        if new_capacity < needed or new_key == key or required[a] or required[b]:
            continue
        threshold = walk.value[0] - temperature * math.log(1.0 - uniform(stream))
        if not _may_reach(goal, cuts, move, costs, threshold):
            continue
        slot = new_key % MEMORY_SLOTS
        if walk.known_keys[slot] == new_key and walk.known_values[slot] > threshold:
            continue
        is_open = np.append(cuts.is_open, False)
        is_open[a] = is_open[b] = False
        is_open[c] = is_open[d] = True
        opened = np.flatnonzero(is_open[:-1])
        value = price(sites, goal, cuts, opened, costs, threshold)
        walk.known_keys[slot], walk.known_values[slot] = new_key, value
        if value <= threshold and len(opened) > 0:
            _offer(elite, goal, opened, new_key, costs)
            _settle(cuts, walk, opened, value)
            key, capacity = new_key, sites.capacities[opened].sum()


@kernel
def enumerate_sets(
    sites: Sites, goal: Goal, cuts: Cuts, elite: Elite, opened: Ints, work: float
) -> bool:
    """Price the sets from `opened` on, in lexicographic order, that may beat the elite's best.

    True once none is left; otherwise `opened` is where to go on.
    """
    n, size, num_required = len(sites.capacities), len(opened), sites.required.sum()
    costs, until = np.zeros(len(goal.weights)), cuts.work[0] + work
    while cuts.work[0] < until:
        centre_on(cuts, opened[:-1])
        for last in range(opened[-1], n):
            cuts.work[0] += PROPOSAL_WORK
            opened[-1], best = last, elite.values.min()
            if num_required > 0 and sites.required[opened].sum() < num_required:
                continue
            may_win = (
                _may_reach(goal, cuts, (n, n, last, n), costs, best) and overrun(goal, costs) == 0
            )
            if may_win and price(sites, goal, cuts, opened, costs, best) < best:
                _offer(elite, goal, opened, -int(cuts.work[0]), costs)
        position = size - 2
        while position >= 0 and opened[position] == n - size + position:
            position -= 1
        if position < 0:
            return True
        opened[position:] = opened[position] + 1 + np.arange(size - position)
    return False


@inner
def _may_reach(
    goal: Goal, cuts: Cuts, move: tuple[int, int, int, int], costs: Floats, threshold: float
) -> bool:
    """Fills `costs` with the cuts' bounds. The Lagrangian cut alone rejects most moves."""
    for scenario in range(len(costs)):
        worths = cuts.worths[scenario]
        change = worths[move[2], 0] + worths[move[3], 0] - worths[move[0], 0] - worths[move[1], 0]
        costs[scenario] = cuts.sums[scenario, 0] + change
    if value_of(goal, costs) > threshold:
        return False
    for scenario in range(len(costs)):
        costs[scenario] = bound_after(cuts, scenario, move)
        if goal.minimax and goal.weights[scenario] * costs[scenario] > threshold:
            return False
    return value_of(goal, costs) <= threshold


@inner
def _propose(cuts: Cuts, walk: Walk, keep_size: bool, stream: Stream) -> tuple[int, int, int, int]:
    """Two sites to close and two to open, of which any may be "no site"."""
    none, size = len(walk.order), walk.size[0]
    if size == 0:
        return none, none, below(stream, none), none
    a, b = walk.order[below(stream, size)], walk.order[below(stream, size)]
    c, d = _entering(cuts, walk, a, stream), _entering(cuts, walk, b, stream)
    kind = uniform(stream)
    if kind < 0.35 or a == b or c == d or (keep_size and none in (c, d)):
        b = d = none
    if not keep_size and 0.2 < kind < 0.65:
        if uniform(stream) < 0.5:
            a = none
        else:
            c = none
    return (none, none, none, none) if keep_size and c == none else (a, b, c, d)


@inner
def _entering(cuts: Cuts, walk: Walk, leaving: int, stream: Stream) -> int:
    none, size = len(walk.order), walk.size[0]
    site = walk.similar[leaving, below(stream, walk.similar.shape[1])]
    if uniform(stream) < 0.6 and not cuts.is_open[site]:
        return int(site)
    return int(walk.order[size + below(stream, none - size)]) if size < none else none


@kernel
def _settle(cuts: Cuts, walk: Walk, opened: Ints, value: float) -> None:
    centre_on(cuts, opened)
    walk.order[:] = np.append(opened, np.flatnonzero(~cuts.is_open))
    walk.size[0], walk.value[0] = len(opened), value
    cuts.margins[:] = cuts.trial_margins


@inner
def _offer(elite: Elite, goal: Goal, opened: Ints, key: int, costs: Floats) -> None:
    worst, value = elite.values.argmax(), value_of(goal, costs)
    if value >= elite.values[worst] or overrun(goal, costs) > 0:
        return
    for known in elite.keys:
        if known == key:
            return
    elite.sets[worst, :] = False
    for site in opened:
        elite.sets[worst, site] = True
    elite.values[worst], elite.keys[worst] = value, key


@inner
def _key(walk: Walk, opened: Ints) -> int:
    key = 0
    for site in opened:
        key ^= walk.codes[site]
    return key
