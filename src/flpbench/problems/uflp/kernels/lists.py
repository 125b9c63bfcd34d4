"""Each customer's facilities sorted by cost, and the same pairs seen from the facilities."""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Indices, Ints
from flpbench.kernels.jit import inner

NUM_SENTINELS = 2


class Lists(NamedTuple):
    """Each customer's facilities, sorted by cost and then by facility.

    Customer j owns the slots `start[j]` to `start[j + 1]` of `facility` and `cost`. A facility's
    rank is its position in the customer's list. `fixed` holds the n opening costs.

    Invariant: each list ends with two sentinels, facilities n and n + 1. They count as always open
    and free, so no walk needs an end test. Their service cost is the customer's fallback: what it
    pays if no listed facility is open, which is no lower than any cost in the list.
    """

    fixed: Floats
    start: Ints
    facility: Indices
    cost: Floats


class Columns(NamedTuple):
    """The pairs of `Lists`, grouped by facility.

    Facility i is in the lists of `customer[start[i]:start[i + 1]]`, at the positions `rank`.

    Invariant: each column is sorted by rank, so a scan can stop at the deepest rank in use.
    """

    start: Ints
    customer: Indices
    rank: Indices


def pack(
    fixed: Floats, facilities: Ints, costs: Floats, order: Ints, beyond: Floats, margin: float
) -> tuple[Lists, Floats]:
    """Return lists made from rows of candidates, and each customer's ceiling.

    `order` sorts each row by cost. The ceiling is the least fixed plus service cost of any one
    facility, and no customer pays more in a local optimum. A pair is dropped if it exceeds the
    ceiling by more than `margin`, if it costs at least `beyond`, or if its facility's opening cost
    is infinite. The caller must write the sentinels' costs.
    """
    count, width = costs.shape
    lists = _with_room(fixed, count, count * (width + NUM_SENTINELS))
    ceiling = np.full(count, np.inf)
    fill_from_rows(lists, ceiling, facilities, costs, order, beyond, margin)
    return _trimmed(lists), ceiling


@inner
def fill_from_rows(
    lists: Lists,
    ceiling: Floats,
    facilities: Ints,
    costs: Floats,
    order: Ints,
    beyond: Floats,
    margin: float,
) -> None:
    """Fill `lists` and `ceiling` for `pack`."""
    fixed, start, facility, cost = lists
    end = 0
    for row in range(len(ceiling)):
        for position in range(order.shape[1]):
            column = order[row, position]
            site, value = facilities[row, column], costs[row, column]
            # Pairs that tie with `beyond` are dropped too, because which of them were found depends
            # on the processor.
            if value >= beyond[row] or value > ceiling[row] + margin:
                break
            if fixed[site] == np.inf:
                continue
            ceiling[row] = min(ceiling[row], fixed[site] + value)
            slot = end
            while slot > start[row] and cost[slot - 1] == value and facility[slot - 1] > site:
                facility[slot] = facility[slot - 1]
                slot -= 1
            facility[slot], cost[end] = site, value
            end += 1
        for sentinel in range(NUM_SENTINELS):
            facility[end], cost[end] = len(fixed) + sentinel, np.inf
            end += 1
        start[row + 1] = end


@inner
def copy_rows(source: Lists, rows: Ints, target: Lists, customers: Ints) -> None:
    """Copy the list `rows[k]` of the source to the list `customers[k]` of the target."""
    for index in range(len(rows)):
        first, end = source.start[rows[index]], source.start[rows[index] + 1]
        slot = target.start[customers[index]]
        for offset in range(end - first):
            target.facility[slot + offset] = source.facility[first + offset]
            target.cost[slot + offset] = source.cost[first + offset]


def restrict(lists: Lists, kept: Ints, fallback: Floats) -> Lists:
    """Return lists of the facilities `kept`, renumbered from 0, with no pair above `fallback`."""
    renumbered = np.full(len(lists.fixed) + NUM_SENTINELS, -1)
    renumbered[kept] = np.arange(len(kept))
    shorter = _with_room(lists.fixed[kept], len(fallback), len(lists.facility))
    fill_from_lists(shorter, lists, renumbered, fallback)
    return _trimmed(shorter)


@inner
def fill_from_lists(shorter: Lists, lists: Lists, renumbered: Ints, fallback: Floats) -> None:
    """Fill `shorter` for `restrict`. A facility that is dropped has the new number -1."""
    end = 0
    for customer in range(len(fallback)):
        for slot in range(lists.start[customer], lists.start[customer + 1] - NUM_SENTINELS):
            if lists.cost[slot] > fallback[customer]:
                break
            site = renumbered[lists.facility[slot]]
            shorter.facility[end], shorter.cost[end] = site, lists.cost[slot]
            end += site >= 0
        for sentinel in range(NUM_SENTINELS):
            shorter.facility[end] = len(shorter.fixed) + sentinel
            shorter.cost[end] = fallback[customer]
            end += 1
        shorter.start[customer + 1] = end


def transpose(lists: Lists) -> Columns:
    """Return the pairs of the lists, grouped by facility."""
    num_customers = len(lists.start) - 1
    num_pairs = len(lists.facility) - NUM_SENTINELS * num_customers
    start = np.zeros(len(lists.fixed) + 1, np.int64)
    columns = Columns(start, np.empty(num_pairs, np.uint32), np.empty(num_pairs, np.uint32))
    fill_columns(columns, lists, np.empty_like(start), np.arange(num_customers))
    return columns


@inner
def fill_columns(columns: Columns, lists: Lists, filled: Ints, customers: Ints) -> None:
    """Fill `columns` for `transpose`, rank by rank so that each column comes out sorted.

    `customers` must list all customers. It and `filled` are overwritten as work space.
    """
    num_sites = len(lists.fixed)
    for slot in range(len(lists.facility)):
        if lists.facility[slot] < num_sites:
            columns.start[lists.facility[slot] + 1] += 1
    for site in range(num_sites):
        filled[site] = columns.start[site]
        columns.start[site + 1] += columns.start[site]
    rank, num_left = 0, len(customers)
    while num_left > 0:
        num_longer = 0
        for position in range(num_left):
            customer = customers[position]
            site = lists.facility[lists.start[customer] + rank]
            if site < num_sites:
                columns.customer[filled[site]], columns.rank[filled[site]] = customer, rank
                filled[site] += 1
                customers[num_longer] = customer
                num_longer += 1
        rank, num_left = rank + 1, num_longer


def kth_open_slots(lists: Lists, is_open: Bools, k: int) -> Ints:
    """Return the slot of each customer's k-th nearest open facility, or -1 if it lists fewer."""
    slots = np.full(len(lists.start) - 1, -1)
    fill_open_slots(slots, lists, is_open, k)
    return slots


@inner
def fill_open_slots(slots: Ints, lists: Lists, is_open: Bools, k: int) -> None:
    """Fill `slots` for `kth_open_slots`."""
    for customer in range(len(slots)):
        found = 0
        for slot in range(lists.start[customer], lists.start[customer + 1] - NUM_SENTINELS):
            found += is_open[lists.facility[slot]]
            if found == k:
                slots[customer] = slot
                break


@inner
def cover(lists: Lists, is_open: Bools, customers: Ints) -> None:
    """Open for each of these customers, in turn, the listed facility that adds the least cost.

    A facility that is already open adds only its service cost.
    """
    for customer in customers:
        cheapest, choice = np.inf, 0
        for slot in range(lists.start[customer], lists.start[customer + 1] - NUM_SENTINELS):
            site = lists.facility[slot]
            added_cost = lists.cost[slot] + (0.0 if is_open[site] else lists.fixed[site])
            if added_cost < cheapest:
                cheapest, choice = added_cost, site
        is_open[choice] = True


def redundant_sites(lists: Lists, columns: Columns) -> Bools:
    """Return a mask of the facilities that are in no list, or that duplicate another.

    A duplicate has the same customers at the same costs as the other, and is no cheaper to open.
    """
    weights = np.repeat(2.0 + np.sin(np.arange(len(lists.start) - 1)), np.diff(lists.start))
    signatures = np.bincount(lists.facility, weights * (lists.cost + 1.0))[:-NUM_SENTINELS]
    redundant: Bools = np.diff(columns.start) == 0
    # Duplicates have the same signature, so this order puts them side by side, cheaper first.
    order = np.lexsort((lists.fixed, signatures))
    alike = (np.diff(signatures[order]) == 0) & ~redundant[order[1:]]
    for twin, site in zip(order[:-1][alike], order[1:][alike], strict=True):
        redundant[site] = np.array_equal(_pairs(lists, columns, twin), _pairs(lists, columns, site))
    return redundant


def _pairs(lists: Lists, columns: Columns, site: int) -> Floats:
    """Return two rows: a facility's customers in ascending order, and their service costs."""
    entries = slice(columns.start[site], columns.start[site + 1])
    customers = columns.customer[entries]
    costs = lists.cost[lists.start[customers] + columns.rank[entries]]
    return np.array([customers, costs])[:, customers.argsort()]


def _with_room(fixed: Floats, num_customers: int, num_slots: int) -> Lists:
    """Return unfilled lists with room for `num_slots` slots."""
    start = np.zeros(num_customers + 1, np.int64)
    return Lists(fixed, start, np.empty(num_slots, np.uint32), np.empty(num_slots))


def _trimmed(lists: Lists) -> Lists:
    """Return a copy of the lists without their unused slots."""
    end = lists.start[-1]
    return lists._replace(facility=lists.facility[:end].copy(), cost=lists.cost[:end].copy())
