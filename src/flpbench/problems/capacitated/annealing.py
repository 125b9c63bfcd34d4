"""Simulated annealing (Kirkpatrick, Gelatt & Vecchi 1983) over sets of open sites.

At temperature T, from a set of value v, one step is:

1. Draw a move that closes up to two sites and opens up to two. Drop the move if it leaves too
   little capacity, closes a required site or breaks the limits on the number of sites.
2. Draw the acceptance threshold t = v - T ln(u), with u uniform on (0, 1].
3. Reject the move if a Benders cut (see `cuts`) or a remembered value shows that the new set's
   value is above t. Nearly all moves end here, without a transportation problem being solved.
4. Evaluate the new set, and accept it if its value is at most t.

A move is a tuple of two sites to close and two to open, in which the index n means "no site". The
module also enumerates sets, which uses the same cuts.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import SAME_VALUE
from flpbench.kernels.draws import Stream, below, uniform
from flpbench.kernels.jit import inner, kernel
from flpbench.problems.capacitated.cuts import Cuts, bound_after, centre_on, evaluate
from flpbench.problems.capacitated.sites import Objective, Sites, overrun, value_of

# With this probability, a site's replacement is drawn from the sites most similar to it.
SIMILAR_PROBABILITY = 0.6
NUM_SIMILAR = 10
# One uniform draw picks the kind of move. Below this it swaps one site, and otherwise two.
SINGLE_SWAP_BELOW = 0.35
# If the draw is in this range, one closing or opening is left out, so that the size can change.
UNEVEN_FROM = 0.2
UNEVEN_TO = 0.65
# The hash table of known sets has this many slots.
MEMORY_SLOTS = 2**16
# A proposal costs about this much of the work that `evaluate` counts.
PROPOSAL_WORK = 150


class Elite(NamedTuple):
    """The best distinct sets within the limits: a row of `sets`, a value and a key for each.

    An infinite value marks a free place. This is `ElitePool` as arrays, since the annealing offers
    sets from compiled code, which cannot call a Python class.
    """

    sets: Bools
    values: Floats
    keys: Ints


class AnnealingState(NamedTuple):
    """The annealing's current set, and its memory of earlier sets.

    - `order[:size[0]]`: the open sites, which the cuts are centred on. The closed ones follow.
    - `value[0]`: the value of the current set.
    - `similar[i]`: the sites that could best take over from site i.
    - `codes`: a random number for each site. A set's key is the exclusive or of its sites' codes.
    - `known_keys`, `known_values`: a hash table of the values or bounds of sets met before.
    """

    order: Ints
    size: Ints
    value: Floats
    similar: Ints
    codes: Ints
    known_keys: Ints
    known_values: Floats


def new_elite(size: int, num_sites: int) -> Elite:
    """Return an empty elite with places for `size` sets."""
    return Elite(
        np.zeros((size, num_sites), dtype=bool), np.full(size, np.inf), np.zeros(size, np.int64)
    )


def new_state(sites: Sites, codes: Ints) -> AnnealingState:
    """Return a state with no site open.

    The sites similar to site i are the cheapest for the customer that i serves most cheaply.
    `codes` holds a random integer for each site, from which the keys of sets are made.
    """
    rates = sites.rates[0]
    home_customers = rates.argmin(axis=1)
    nearest_first = np.argsort(rates[:, home_customers].T, axis=1, kind="stable")
    similar = nearest_first[:, :NUM_SIMILAR].copy()
    memory = np.zeros(MEMORY_SLOTS, np.int64), np.zeros(MEMORY_SLOTS)
    return AnnealingState(
        np.arange(len(rates)),
        np.zeros(1, np.int64),
        np.zeros(1),
        similar,
        np.append(codes, 0),
        *memory,
    )


@kernel
def jump(
    sites: Sites,
    objective: Objective,
    cuts: Cuts,
    state: AnnealingState,
    elite: Elite,
    is_open: Bools,
) -> None:
    """Evaluate the set `is_open`, offer it to the elite, and make it the current set."""
    opened, costs = np.flatnonzero(is_open), np.zeros(len(objective.weights))
    value = evaluate(sites, objective, cuts, opened, costs, np.inf)
    _offer(elite, objective, opened, _key(state, opened), costs)
    _make_current(cuts, state, opened, value)


@kernel
def anneal(
    sites: Sites,
    objective: Objective,
    cuts: Cuts,
    state: AnnealingState,
    elite: Elite,
    temperature: float,
    work: float,
    stream: Stream,
) -> None:
    """Run annealing steps at one temperature, until `cuts.work` has grown by `work`."""
    costs, until = np.zeros(len(objective.weights)), cuts.work[0] + work
    capacities = np.append(sites.capacities, 0.0)
    required = np.append(sites.required, False)
    needed = (
        sites.demands.sum(axis=1).max() * (1 - SAME_VALUE) if sites.shortage_rate == np.inf else 0.0
    )
    key, capacity = _key(state, state.order[: state.size[0]]), sites.capacities[cuts.is_open].sum()
    while cuts.work[0] < until:
        cuts.work[0] += PROPOSAL_WORK
        move = _propose(cuts, state, sites.fewest == sites.most, stream)
        # The move closes sites a and b, and opens sites c and d.
        a, b, c, d = move
        new_capacity = capacity - capacities[a] - capacities[b] + capacities[c] + capacities[d]
        new_key = key ^ state.codes[a] ^ state.codes[b] ^ state.codes[c] ^ state.codes[d]
        if new_capacity < needed or new_key == key or required[a] or required[b]:
            continue
        none = len(sites.capacities)
        new_size = state.size[0] - (a < none) - (b < none) + (c < none) + (d < none)
        if not sites.fewest <= new_size <= sites.most:
            continue
        threshold = state.value[0] - temperature * math.log(1.0 - uniform(stream))
        if not _may_reach(objective, cuts, move, costs, threshold):
            continue
        slot = new_key % MEMORY_SLOTS
        if state.known_keys[slot] == new_key and state.known_values[slot] > threshold:
            continue
        is_open = np.append(cuts.is_open, False)
        is_open[a] = is_open[b] = False
        is_open[c] = is_open[d] = True
        opened = np.flatnonzero(is_open[:-1])
        value = evaluate(sites, objective, cuts, opened, costs, threshold)
        state.known_keys[slot], state.known_values[slot] = new_key, value
        if value <= threshold and len(opened) > 0:
            _offer(elite, objective, opened, new_key, costs)
            _make_current(cuts, state, opened, value)
            key, capacity = new_key, sites.capacities[opened].sum()


@kernel
def enumerate_sets(
    sites: Sites, objective: Objective, cuts: Cuts, elite: Elite, opened: Ints, work: float
) -> bool:
    """Evaluate sets of one size in lexicographic order, and return whether none is left.

    The enumeration starts at `opened`, and skips the sets that the cuts show cannot beat the
    elite's best. After `work` it pauses, and leaves in `opened` the set at which to resume.
    """
    n, size, num_required = len(sites.capacities), len(opened), sites.required.sum()
    costs, until = np.zeros(len(objective.weights)), cuts.work[0] + work
    while cuts.work[0] < until:
        centre_on(cuts, opened[:-1])
        for last in range(opened[-1], n):
            cuts.work[0] += PROPOSAL_WORK
            opened[-1], best = last, elite.values.min()
            if num_required > 0 and sites.required[opened].sum() < num_required:
                continue
            may_win = (
                _may_reach(objective, cuts, (n, n, last, n), costs, best)
                and overrun(objective, costs) == 0
            )
            if may_win and evaluate(sites, objective, cuts, opened, costs, best) < best:
                _offer(elite, objective, opened, -int(cuts.work[0]), costs)
        position = size - 2
        while position >= 0 and opened[position] == n - size + position:
            position -= 1
        if position < 0:
            return True
        opened[position:] = opened[position] + 1 + np.arange(size - position)
    return False


@inner
def _may_reach(
    objective: Objective,
    cuts: Cuts,
    move: tuple[int, int, int, int],
    costs: Floats,
    threshold: float,
) -> bool:
    """Return whether the cuts allow the set after `move` a value of at most `threshold`.

    If so, `costs` holds the cuts' bound for each scenario. The Lagrangian cut is tried first, since
    it alone rejects most moves.
    """
    closed_a, closed_b, opened_a, opened_b = move
    for scenario in range(len(costs)):
        values = cuts.site_values[scenario]
        change = (
            values[opened_a, 0] + values[opened_b, 0] - values[closed_a, 0] - values[closed_b, 0]
        )
        costs[scenario] = cuts.sums[scenario, 0] + change
    if value_of(objective, costs) > threshold:
        return False
    for scenario in range(len(costs)):
        costs[scenario] = bound_after(cuts, scenario, move)
        if objective.minimax and objective.weights[scenario] * costs[scenario] > threshold:
            return False
    return value_of(objective, costs) <= threshold


@inner
def _propose(
    cuts: Cuts, state: AnnealingState, keep_size: bool, stream: Stream
) -> tuple[int, int, int, int]:
    """Return a random move: two sites to close and two to open, of which any may be "no site".

    With `keep_size`, the move opens as many sites as it closes.
    """
    none, size = len(state.order), state.size[0]
    if size == 0:
        return none, none, below(stream, none), none
    a, b = state.order[below(stream, size)], state.order[below(stream, size)]
    c, d = _entering(cuts, state, a, stream), _entering(cuts, state, b, stream)
    kind = uniform(stream)
    if kind < SINGLE_SWAP_BELOW or a == b or c == d or (keep_size and none in (c, d)):
        b = d = none
    if not keep_size and UNEVEN_FROM < kind < UNEVEN_TO:
        if uniform(stream) < 0.5:
            a = none
        else:
            c = none
    return (none, none, none, none) if keep_size and c == none else (a, b, c, d)


@inner
def _entering(cuts: Cuts, state: AnnealingState, leaving: int, stream: Stream) -> int:
    """Return a random closed site to replace `leaving`, or "no site" if all are open."""
    none, size = len(state.order), state.size[0]
    site = state.similar[leaving, below(stream, state.similar.shape[1])]
    if uniform(stream) < SIMILAR_PROBABILITY and not cuts.is_open[site]:
        return int(site)
    return int(state.order[size + below(stream, none - size)]) if size < none else none


@kernel
def _make_current(cuts: Cuts, state: AnnealingState, opened: Ints, value: float) -> None:
    """Make the set that was just evaluated the current set, and centre the cuts on it."""
    centre_on(cuts, opened)
    state.order[:] = np.append(opened, np.flatnonzero(~cuts.is_open))
    state.size[0], state.value[0] = len(opened), value
    cuts.capacity_duals[:] = cuts.trial_duals


@inner
def _offer(elite: Elite, objective: Objective, opened: Ints, key: int, costs: Floats) -> None:
    """Put a set in the place of the elite's worst, if it is better, new and within the limits."""
    worst, value = elite.values.argmax(), value_of(objective, costs)
    if value >= elite.values[worst] or overrun(objective, costs) > 0:
        return
    for known in elite.keys:
        if known == key:
            return
    elite.sets[worst, :] = False
    for site in opened:
        elite.sets[worst, site] = True
    elite.values[worst], elite.keys[worst] = value, key


@inner
def _key(state: AnnealingState, opened: Ints) -> int:
    """Return the hash key of a set: the exclusive or of its sites' codes."""
    key = 0
    for site in opened:
        key ^= state.codes[site]
    return key
