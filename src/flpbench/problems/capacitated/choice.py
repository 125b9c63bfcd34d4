"""Which sites a Lagrangian relaxation opens, given what each is worth."""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.kernels.jit import kernel
from flpbench.problems.common.status import FREE, OPEN, Status

MAX_COVER_NODES = 2000


class Choice(NamedTuple):
    """Sites, with a lower bound on the total value of any that may be chosen.

    Opening a site with a positive `reduced` cost lifts `linear_bound` by that much, and so does
    closing one with a negative one.
    """

    bound: float
    linear_bound: float
    is_open: Bools
    reduced: Floats


@kernel
def choose_sites(
    values: Floats, capacities: Floats, status: Status, needed: float, fewest: int, most: int
) -> Choice:
    """The stronger of two relaxations: enough capacity, or the right number of sites."""
    is_open, reduced = status == OPEN, np.zeros(len(values))
    base, num_open = values[is_open].sum(), is_open.sum()
    free = np.flatnonzero(status == FREE)
    own, sizes = values[free], capacities[free]
    bound, chosen, dual = cheapest_cover(own, sizes, needed - capacities[is_open].sum())
    lifts = own - dual * sizes
    linear_bound = dual * (needed - capacities[is_open].sum()) + np.minimum(lifts, 0.0).sum()
    if bound < np.inf and not fewest <= num_open + chosen.sum() <= most:
        by_count = _cheapest_count(own, fewest - num_open, most - num_open)
        if by_count.bound >= bound:
            bound, linear_bound, chosen, lifts = by_count
    is_open[free], reduced[free] = chosen, lifts
    return Choice(base + bound, base + linear_bound, is_open, reduced)


@kernel
def _cheapest_count(values: Floats, fewest: int, most: int) -> Choice:
    """Between `fewest` and `most` items, at the least total value."""
    chosen = np.zeros(len(values), np.bool_)
    if most < 0 or fewest > len(values):
        return Choice(np.inf, np.inf, chosen, values)
    order = np.argsort(values, kind="mergesort")
    count = min(max(int((values < 0).sum()), fewest), most)
    chosen[order[:count]] = True
    # The value of the item that another would replace, or be replaced by.
    last_in = values[order[count - 1]] if count > 0 else -np.inf
    first_out = values[order[count]] if count < len(values) else np.inf
    displaced = last_in if count == most else max(last_in, 0.0)
    replacement = first_out if count == fewest else min(first_out, 0.0)
    total = values[chosen].sum()
    return Choice(total, total, chosen, values - np.where(chosen, replacement, displaced))


@kernel
def cheapest_cover(values: Floats, sizes: Floats, needed: float) -> tuple[float, Bools, float]:
    """Items whose sizes sum to `needed` or more, at the least total value.

    Returns a lower bound on that value, the best items found, and the LP's dual of the size.
    """
    chosen: Bools = values <= 0
    base, missing = values[chosen].sum(), needed - sizes[chosen].sum()
    if missing <= 0:
        return base, chosen, 0.0
    items = np.flatnonzero(~chosen & (sizes > 0))
    if sizes[items].sum() < missing:
        return np.inf, chosen, 0.0
    items = items[np.argsort(values[items] / sizes[items], kind="mergesort")]
    bound, taken, dual = _search_from_break(values[items], sizes[items], missing)
    chosen[items] = taken
    return base + bound, chosen, dual


@kernel
def _search_from_break(values: Floats, sizes: Floats, needed: float) -> tuple[float, Bools, float]:
    """Depth-first search outwards from the greedy solution (Pisinger 1995), on sorted items.

    At depth k, the items `flipped[:k]` differ from the greedy solution. With a surplus, the next
    to try is to leave out item `left[k]`, and else to take item `right[k]`.
    """
    count, rates = len(values), values / sizes
    greedy, value, surplus = 0, 0.0, -needed
    while greedy < count - 1 and surplus + sizes[greedy] < 0:
        value, surplus, greedy = value + values[greedy], surplus + sizes[greedy], greedy + 1
    bound = value - surplus * rates[greedy]
    left, right, flipped = np.empty((3, count + 1), np.int64)
    paid, spare = np.empty((2, count + 1))
    left[0], right[0], paid[0], spare[0] = greedy - 1, greedy, value, surplus
    best, taken, depth = np.inf, np.ones(count, np.bool_), 0
    for _ in range(MAX_COVER_NODES):
        covered = spare[depth] >= 0
        item = left[depth] if covered else right[depth]
        if not (0 <= item < count and paid[depth] - spare[depth] * rates[item] < best):
            depth -= 1
            if depth < 0:
                return (best if best < np.inf else bound), taken, rates[greedy]
            continue
        sign = -1.0 if covered else 1.0
        left[depth] -= covered
        right[depth] += not covered
        flipped[depth], left[depth + 1], right[depth + 1] = item, left[depth], right[depth]
        paid[depth + 1] = paid[depth] + sign * values[item]
        spare[depth + 1] = spare[depth] + sign * sizes[item]
        depth += 1
        if spare[depth] >= 0 and paid[depth] < best:
            best, taken[:greedy], taken[greedy:] = paid[depth], True, False
            for each in flipped[:depth]:
                taken[each] = each >= greedy
    return bound, taken, rates[greedy]
