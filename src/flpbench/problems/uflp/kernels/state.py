"""A solution with the gain of every flip, kept up to date for all UFLP searches.

A flip opens or closes one facility. Let f[i] be the opening cost of facility i, c[j, i] its cost of
serving customer j, and c1[j] and c2[j] the customer's costs at its two nearest open facilities.
Then:

- opening i gains Σ max(0, c1[j] - c[j, i]) - f[i], summed over all customers;
- closing i gains f[i] - Σ (c2[j] - c1[j]), summed over the customers that i serves.

Invariant, after `load` and after each `flip`:

- `first[j]` and `second[j]` are the ranks of customer j's two nearest open facilities;
- `gain[i]` is how much flipping facility i would lower the cost, and `total[0]` is the cost;
- `reach[0]` is at least every `second[j]`, so a scan of a column can stop at that rank.

A flip touches only the customers whose two nearest change, and only the heads of their lists.
"""

from typing import Any, NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Indices, Ints
from flpbench.kernels.draws import Stream, below
from flpbench.kernels.jit import inlined, inner, nested, signed, vectorised, view
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS, Columns, Lists, transpose

# Gains below this share of the dearest fallback are rounding error.
RELATIVE_NOISE = 1e-11
# Gains are scanned in blocks of this size. Vector instructions find each block's largest gain, and
# only the best block is searched for the position of that gain.
SCAN_BLOCK = 256
# This stands for minus infinity in a vectorised maximum over finite numbers.
_LOWEST = -1e300


class State(NamedTuple):
    """A solution, with what each flip would gain. The module's invariant explains the arrays.

    Gains below `noise` are rounding error.
    """

    lists: Lists
    columns: Columns
    is_open: Bools
    gain: Floats
    first: Indices
    second: Indices
    # A facility is stale if its customers changed since the swap search last looked at it.
    stale: Bools
    # The swap search uses these two as work space, and leaves `overlap` all zero.
    overlap: Floats
    touched: Indices
    total: Floats
    reach: Ints
    noise: float


def new_state(lists: Lists, columns: Columns | None = None) -> State:
    """Return a state on these lists, which holds no solution until `load` is called."""
    size, num_customers = len(lists.fixed) + NUM_SENTINELS, len(lists.start) - 1
    return State(
        lists,
        columns or transpose(lists),
        is_open=np.ones(size, dtype=bool),
        gain=np.zeros(size),
        first=np.zeros(num_customers, np.uint32),
        second=np.zeros(num_customers, np.uint32),
        stale=np.ones(size, dtype=bool),
        overlap=np.zeros(size),
        touched=np.zeros(size, np.uint32),
        total=np.zeros(1),
        reach=np.zeros(1, np.int64),
        noise=RELATIVE_NOISE * float(lists.cost[lists.start[1:] - 1].max()),
    )


def snapshot(state: State) -> Bools:
    """Return a copy of the state's solution, as a mask of the open facilities."""
    return state.is_open[:-NUM_SENTINELS].copy()


@inner
def load(state: State, is_open: Bools) -> None:
    """Set the state to a solution and compute all gains anew, which clears rounding error."""
    lists, gain = state.lists, state.gain
    total, reach = 0.0, 0
    for site in range(len(lists.fixed)):
        state.is_open[site], state.stale[site] = is_open[site], True
        gain[site] = lists.fixed[site] if is_open[site] else -lists.fixed[site]
        total += lists.fixed[site] if is_open[site] else 0.0
    for customer in range(len(state.first)):
        sites, costs = list_of(lists, customer)
        first = _next_open(state.is_open, sites, np.int64(0))
        second = _next_open(state.is_open, sites, first + 1)
        nearest_cost = costs[first]
        for rank in range(first):
            gain[sites[rank]] += nearest_cost - costs[rank]
        gain[sites[first]] -= costs[second] - nearest_cost
        state.first[customer], state.second[customer] = first, second
        total += nearest_cost
        reach = max(reach, second)
    state.total[0], state.reach[0] = total, reach


@inner
def flip(state: State, site: int) -> None:
    """Open a closed facility or close an open one, and update the cost and the gains."""
    opening = not state.is_open[site]
    state.is_open[site] = opening
    fixed = state.lists.fixed[site] if opening else -state.lists.fixed[site]
    state.total[0] += fixed
    state.gain[site] += 2 * fixed
    state.stale[site] = True

    begin, end = state.columns.start[site], state.columns.start[site + 1]
    customers, ranks = state.columns.customer[begin:end], state.columns.rank[begin:end]
    reach = state.reach[0]
    for entry in range(len(customers)):
        customer, rank = customers[entry], signed(ranks[entry])
        if rank > reach:
            break
        second = signed(state.second[customer])
        if rank > second:
            continue
        first = signed(state.first[customer])
        sites, costs = list_of(state.lists, customer)
        if opening:
            new_first, new_second = min(rank, first), max(rank, first)
        else:
            new_first = second if rank == first else first
            new_second = _next_open(state.is_open, sites, second + 1)
            state.reach[0] = max(state.reach[0], new_second)
        state.gain[sites[first]] += costs[second] - costs[first]
        state.gain[sites[new_first]] -= costs[new_second] - costs[new_first]
        state.stale[sites[new_first]] = True
        state.first[customer], state.second[customer] = new_first, new_second
        if new_first != first:
            state.total[0] += costs[new_first] - costs[first]
            _shift_gains(state.gain, sites, costs, first, new_first)


@inner
def move_to(state: State, is_open: Bools) -> None:
    """Move the state to a nearby solution by flips.

    Openings come first, so that no customer searches far down its list for an open facility.
    """
    for wanted in (True, False):
        for site in range(len(is_open)):
            if is_open[site] != state.is_open[site] and is_open[site] == wanted:
                flip(state, site)


@nested
def store(state: State, is_open: Bools) -> None:
    """Copy the state's solution into `is_open`."""
    for site in range(len(is_open)):
        is_open[site] = state.is_open[site]


@nested
def best_flip(state: State, barred: Bools) -> int:
    """Return the facility of largest gain that is not barred, or -1 if no such flip improves."""
    gain, best, start = state.gain[: len(state.lists.fixed)], state.noise, -1
    for first in range(0, len(gain), SCAN_BLOCK):
        end = first + SCAN_BLOCK
        largest = _largest_allowed(gain[first:end], barred[first:end])
        if largest > best:
            best, start = largest, first
    while start >= 0 and (gain[start] != best or barred[start]):
        start += 1
    return start


@nested
def random_site(state: State, is_open: bool, stream: Stream) -> int:
    """Draw a facility that is open, or closed, as `is_open` says. There must be one."""
    while True:
        site = below(stream, len(state.lists.fixed))
        if state.is_open[site] == is_open:
            return site


@vectorised
def _largest_allowed(values: Floats, barred: Bools) -> float:
    """Return the largest of the values that are not barred, or `_LOWEST` if all are."""
    best = _LOWEST
    for index in range(len(values)):
        value = values[index]
        best = max(best, _LOWEST if barred[index] else value)
    return best


@view
def list_of(lists: Lists, customer: int) -> tuple[Indices, Floats]:
    """Return a customer's facilities and their costs, cheapest first, with the sentinels."""
    begin, end = lists.start[customer], lists.start[customer + 1]
    return lists.facility[begin:end], lists.cost[begin:end]


@inlined
def _next_open(is_open: Bools, sites: Indices, rank: Any) -> int:
    """Return the rank of the first open facility from `rank` on."""
    position = np.uint64(rank)
    while not is_open[sites[position]]:
        position += np.uint64(1)
    return signed(position)


@inlined
def _shift_gains(gain: Floats, sites: Indices, costs: Floats, old: int, new: int) -> None:
    """Update the gains of openings after a customer moves from rank `old` to rank `new`.

    A closed facility gains max(0, nearest cost - its cost) from each customer.
    """
    near, far = min(old, new), max(old, new)
    change, far_cost = costs[new] - costs[old], costs[far]
    for rank in range(near):
        gain[sites[rank]] += change
    sign = 1.0 if new > old else -1.0
    between_sites, between_costs = sites[near:far], costs[near:far]
    for rank in range(far - near):
        gain[between_sites[rank]] += sign * (far_cost - between_costs[rank])
