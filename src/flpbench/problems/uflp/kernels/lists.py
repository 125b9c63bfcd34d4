"""Each customer's facilities sorted by cost, and the same pairs seen from the facilities."""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Indices, Ints
from flpbench.core.jit import kernel

NUM_SENTINELS = 2


class Lists(NamedTuple):
    """Customer j owns the slots `start[j]` to `start[j + 1]`, sorted by cost, then facility.

    Invariant: each list ends with two sentinels, facilities n and n + 1. They count as always
    open and free, at a fallback cost no lower than any in the list, so no walk needs an end test.
    """

    fixed: Floats
    start: Ints
    facility: Indices
    cost: Floats


class Columns(NamedTuple):
    """Facility i is in the lists of `customer[start[i]:start[i + 1]]`, at position `rank`.

    Invariant: each column is sorted by rank, so a scan can stop at the deepest rank in use.
    """

    start: Ints
    customer: Indices
    rank: Indices


@kernel
def pack(
    fixed: Floats, facilities: Ints, costs: Floats, order: Ints, beyond: Floats, margin: float
) -> tuple[Lists, Floats]:
    """Turn rows of candidates, which `order` sorts by cost, into lists.

    A customer never pays more than its ceiling, the least fixed plus service cost of any one
    facility, so pairs above ceiling + `margin` are dropped. Returns the ceilings too.
    """
    count, width = costs.shape
    start = np.zeros(count + 1, np.int64)
    facility = np.empty(count * (width + NUM_SENTINELS), np.uint32)
    cost = np.empty(len(facility))
    ceiling = np.full(count, np.inf)
    end = 0
    for row in range(count):
        for column in order[row]:
            site, value = facilities[row, column], costs[row, column]
            # Ties with `beyond` go too: which of them were found depends on the processor.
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
    return Lists(fixed, start, facility[:end].copy(), cost[:end].copy()), ceiling


@kernel
def copy_rows(source: Lists, rows: Ints, target: Lists, customers: Ints) -> None:
    for index in range(len(rows)):
        first, end = source.start[rows[index]], source.start[rows[index] + 1]
        slot = target.start[customers[index]]
        target.facility[slot : slot + end - first] = source.facility[first:end]
        target.cost[slot : slot + end - first] = source.cost[first:end]


@kernel
def restrict(lists: Lists, kept: Ints, fallback: Floats) -> Lists:
    """Keep the facilities `kept`, renumbered from 0, and the pairs no dearer than `fallback`."""
    renumbered = np.full(len(lists.fixed) + NUM_SENTINELS, -1)
    renumbered[kept] = np.arange(len(kept))
    start = np.zeros(len(lists.start), np.int64)
    facility = np.empty(len(lists.facility), np.uint32)
    cost = np.empty(len(facility))
    end = 0
    for customer in range(len(fallback)):
        for slot in range(lists.start[customer], lists.start[customer + 1] - NUM_SENTINELS):
            if lists.cost[slot] > fallback[customer]:
                break
            site = renumbered[lists.facility[slot]]
            facility[end], cost[end] = site, lists.cost[slot]
            end += site >= 0
        for sentinel in range(NUM_SENTINELS):
            facility[end], cost[end] = len(kept) + sentinel, fallback[customer]
            end += 1
        start[customer + 1] = end
    return Lists(lists.fixed[kept], start, facility[:end].copy(), cost[:end].copy())


@kernel
def transpose(lists: Lists) -> Columns:
    lengths = np.diff(lists.start) - NUM_SENTINELS
    counts = np.zeros(len(lists.fixed) + NUM_SENTINELS, np.int64)
    for site in lists.facility:
        counts[site] += 1
    start = np.zeros(len(lists.fixed) + 1, np.int64)
    start[1:] = np.cumsum(counts[:-NUM_SENTINELS])
    customers, ranks = np.empty(start[-1], np.uint32), np.empty(start[-1], np.uint32)
    filled = start.copy()
    longer = np.arange(len(lengths))
    for rank in range(lengths.max()):
        longer = longer[lengths[longer] > rank]
        for customer in longer:
            site = lists.facility[lists.start[customer] + rank]
            customers[filled[site]], ranks[filled[site]] = customer, rank
            filled[site] += 1
    return Columns(start, customers, ranks)


@kernel
def kth_open_slots(lists: Lists, is_open: Bools, k: int) -> Ints:
    """The slot of each customer's k-th nearest open facility, or -1 if its list has fewer."""
    slots = np.full(len(lists.start) - 1, -1)
    for customer in range(len(slots)):
        found = 0
        for slot in range(lists.start[customer], lists.start[customer + 1] - NUM_SENTINELS):
            found += is_open[lists.facility[slot]]
            if found == k:
                slots[customer] = slot
                break
    return slots


@kernel
def cover(lists: Lists, is_open: Bools, customers: Ints) -> None:
    """Give each of these customers that still lacks one the facility that sets its ceiling."""
    for customer in customers:
        cheapest, choice = np.inf, 0
        for slot in range(lists.start[customer], lists.start[customer + 1] - NUM_SENTINELS):
            site = lists.facility[slot]
            price = lists.cost[slot] + (0.0 if is_open[site] else lists.fixed[site])
            if price < cheapest:
                cheapest, choice = price, site
        is_open[choice] = True


@kernel
def redundant_sites(lists: Lists, columns: Columns) -> Bools:
    """Facilities in no list, and those with a twin that has the same pairs and is no dearer."""
    signature = np.zeros(len(lists.fixed) + NUM_SENTINELS)
    for customer in range(len(lists.start) - 1):
        weight = 2.0 + np.sin(customer)
        for slot in range(lists.start[customer], lists.start[customer + 1] - NUM_SENTINELS):
            signature[lists.facility[slot]] += weight * (lists.cost[slot] + 1.0)
    by_cost = np.argsort(lists.fixed, kind="mergesort")
    order = by_cost[np.argsort(signature[by_cost], kind="mergesort")]

    redundant: Bools = np.diff(columns.start) == 0
    scratch = np.full(len(lists.start) - 1, -1.0)
    for position in range(1, len(order)):
        twin, site = order[position - 1], order[position]
        if signature[twin] == signature[site] and _dominates(lists, columns, twin, site, scratch):
            redundant[site] = True
    return redundant


@kernel
def _dominates(lists: Lists, columns: Columns, twin: int, site: int, scratch: Floats) -> bool:
    twins = range(columns.start[twin], columns.start[twin + 1])
    for entry in twins:
        customer = columns.customer[entry]
        scratch[customer] = lists.cost[lists.start[customer] + columns.rank[entry]]
    same = lists.fixed[twin] <= lists.fixed[site]
    for entry in range(columns.start[site], columns.start[site + 1]):
        customer = columns.customer[entry]
        same &= scratch[customer] == lists.cost[lists.start[customer] + columns.rank[entry]]
    for entry in twins:
        scratch[columns.customer[entry]] = -1.0
    return bool(same)
