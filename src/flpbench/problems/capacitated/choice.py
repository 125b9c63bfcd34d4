"""The choice of open sites in a Lagrangian relaxation, given the value v[i] of each site.

The problem is min Σ v[i] y[i] over binary y, subject to two constraints:

- Σ capacity[i] y[i] ≥ needed, which makes it a covering knapsack problem;
- fewest ≤ Σ y[i] ≤ most, under which alone it is solved by sorting.

Either constraint alone gives a lower bound. The knapsack is solved first. If its solution breaks
the limits on the number, the second problem is solved too, and the higher bound is taken.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.kernels.jit import kernel
from flpbench.problems.common.status import FREE, OPEN, Status

# After this many steps, the knapsack search gives up and returns the bound of the LP relaxation.
MAX_COVER_NODES = 2000


class Choice(NamedTuple):
    """The chosen sites, with lower bounds on the total value of any feasible choice.

    `linear_bound` is the bound of the LP relaxation, and is at most `bound`. Opening a site with a
    positive `reduced` cost raises `linear_bound` by that cost. Closing a site with a negative one
    raises it by the absolute value.
    """

    bound: float
    linear_bound: float
    is_open: Bools
    reduced: Floats


@kernel
def choose_sites(
    values: Floats, capacities: Floats, status: Status, needed: float, fewest: int, most: int
) -> Choice:
    """Return the choice from the capacity relaxation, or from the count relaxation if stronger.

    Sites that `status` fixes stay as they are, and have a reduced cost of 0.
    """
    is_open, reduced = status == OPEN, np.zeros(len(values))
    base, num_open = values[is_open].sum(), is_open.sum()
    free = np.flatnonzero(status == FREE)
    free_values, sizes = values[free], capacities[free]
    bound, chosen, dual = cheapest_cover(free_values, sizes, needed - capacities[is_open].sum())
    free_reduced = free_values - dual * sizes
    linear_bound = dual * (needed - capacities[is_open].sum()) + np.minimum(free_reduced, 0.0).sum()
    if bound < np.inf and not fewest <= num_open + chosen.sum() <= most:
        by_count = _cheapest_count(free_values, fewest - num_open, most - num_open)
        if by_count.bound >= bound:
            bound, linear_bound, chosen, free_reduced = by_count
    is_open[free], reduced[free] = chosen, free_reduced
    return Choice(base + bound, base + linear_bound, is_open, reduced)


@kernel
def _cheapest_count(values: Floats, fewest: int, most: int) -> Choice:
    """Return the choice of between `fewest` and `most` items with the least total value."""
    chosen = np.zeros(len(values), np.bool_)
    if most < 0 or fewest > len(values):
        return Choice(np.inf, np.inf, chosen, values)
    order = np.argsort(values, kind="mergesort")
    count = min(max(int((values < 0).sum()), fewest), most)
    chosen[order[:count]] = True
    # An item's reduced cost is measured against the item that it would displace or make way for.
    last_in = values[order[count - 1]] if count > 0 else -np.inf
    first_out = values[order[count]] if count < len(values) else np.inf
    displaced = last_in if count == most else max(last_in, 0.0)
    replacement = first_out if count == fewest else min(first_out, 0.0)
    total = values[chosen].sum()
    return Choice(total, total, chosen, values - np.where(chosen, replacement, displaced))


@kernel
def cheapest_cover(values: Floats, sizes: Floats, needed: float) -> tuple[float, Bools, float]:
    """Solve a covering knapsack: the cheapest items whose sizes sum to at least `needed`.

    Return a lower bound on their total value, the best items found, and the LP's dual of the size
    constraint. The bound is exact unless the search was cut short, and infinite if there is no
    cover.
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
    """Return what `cheapest_cover` does, for items sorted by rising value per unit of size.

    The search goes depth first, outwards from the break item of the greedy solution (Pisinger
    1995). At depth k, the items `flipped[:k]` differ from the greedy solution, the value is
    `paid[k]` and the surplus of size is `spare[k]`. With a surplus, the next step leaves out item
    `left[k]`. Without one, it takes item `right[k]`.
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
