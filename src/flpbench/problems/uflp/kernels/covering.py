"""Local search for set covers with customer weights (after Gao, Yao, Weise & Li 2015).

A facility covers the customers in whose lists it is. The search looks for a cover within an allowed
opening cost, by repeating these steps:

1. Pick an uncovered customer at random, and open its facility of highest score per unit of cost.
2. Close the facilities of lowest score per unit of cost, until the opening cost is allowed.
3. Add 1 to the weight of each uncovered customer, which leads the search off plateaus.

Invariant: `score[i]` is the weight of the customers that flipping facility i would cover or
uncover, and the first `counters[NUM_UNCOVERED]` entries of `uncovered` are the customers with no
open facility in their list.
"""

from typing import Any, NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Ints
from flpbench.kernels.draws import Stream, below
from flpbench.kernels.jit import inner, signed
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS, Columns, Lists
from flpbench.problems.uflp.kernels.state import list_of

# These are the positions in `Cover.counters`.
NUM_UNCOVERED = 0
STEP = 1
# Added to an opening cost, this keeps the score per unit of cost finite for a free facility.
_TINY_COST = 1e-300


class Cover(NamedTuple):
    """A set of open facilities, with the customers that they cover.

    - `flipped_at[i]`: the step at which facility i last changed.
    - `weight[j]`: customer j's weight.
    - `num_covering[j]`: the number of open facilities in customer j's list.
    - `place[j]`: customer j's position in `uncovered`.
    """

    lists: Lists
    columns: Columns
    is_open: Bools
    score: Ints
    flipped_at: Ints
    weight: Ints
    num_covering: Ints
    # This sums the indices of the open facilities that cover a customer. Where only one does, the
    # sum is that facility.
    covering_sum: Ints
    uncovered: Ints
    place: Ints
    counters: Ints


def new_cover(lists: Lists, columns: Columns) -> Cover:
    """Return a search state with all facilities closed.

    A customer with an empty list pays its fallback, and does not count as uncovered.
    """
    n, m = len(lists.fixed), len(lists.start) - 1
    listed = np.diff(lists.start) > NUM_SENTINELS
    uncovered = np.argsort(~listed, kind="stable")
    return Cover(
        lists,
        columns,
        is_open=np.zeros(n, dtype=bool),
        score=np.diff(columns.start),
        flipped_at=np.full(n, -2),
        weight=np.ones(m, np.int64),
        num_covering=np.zeros(m, np.int64),
        covering_sum=np.zeros(m, np.int64),
        uncovered=uncovered,
        place=np.argsort(uncovered),
        counters=np.array([listed.sum(), 0]),
    )


@inner
def search(cover: Cover, allowed_cost: float, num_steps: int, stream: Stream) -> bool:
    """Take up to `num_steps` steps, and return True as soon as one completes a cover.

    The cover's opening cost is at most `allowed_cost`, unless the facility opened last exceeds that
    alone. A later call closes a facility and searches on.
    """
    fixed, counters, spent = cover.lists.fixed, cover.counters, 0.0
    for site in range(len(fixed)):
        spent += fixed[site] * cover.is_open[site]
    for _ in range(num_steps):
        counters[STEP] += 1
        if counters[NUM_UNCOVERED] == 0:
            leaving = _least_useful(cover, np.int64(-1))
            if leaving < 0:
                return False
            spent += _flip(cover, leaving)
            continue
        entering = _most_useful(cover, cover.uncovered[below(stream, counters[NUM_UNCOVERED])])
        spent += _flip(cover, entering)
        while spent > allowed_cost:
            leaving = _least_useful(cover, entering)
            if leaving < 0:
                break
            spent += _flip(cover, leaving)
        if counters[NUM_UNCOVERED] == 0:
            return True
        for customer in cover.uncovered[: counters[NUM_UNCOVERED]]:
            cover.weight[customer] += 1
            for site in list_of(cover.lists, int(customer))[0][:-NUM_SENTINELS]:
                cover.score[site] += 1
    return False


@inner
def _most_useful(cover: Cover, customer: int) -> int:
    """Return the facility in this customer's list with the highest score per unit of cost.

    A facility that has just been closed comes last. A tie goes to the one closed longest.
    """
    best, best_value = -1, -2.0
    for site in list_of(cover.lists, customer)[0][:-NUM_SENTINELS]:
        recent = cover.flipped_at[site] >= cover.counters[STEP] - 1
        value = -1.0 if recent else cover.score[site] / (cover.lists.fixed[site] + _TINY_COST)
        if value > best_value or (
            value == best_value and cover.flipped_at[site] < cover.flipped_at[best]
        ):
            best, best_value = signed(site), value
    return best


@inner
def _least_useful(cover: Cover, spared: Any) -> int:
    """Return the open facility with the lowest score per unit of cost, or -1 if there is none.

    The facility `spared` and those that open for free are passed over.
    """
    best, best_value = -1, np.inf
    for site in range(len(cover.is_open)):
        if cover.is_open[site] and site != spared and cover.lists.fixed[site] > 0:
            value = cover.score[site] / cover.lists.fixed[site]
            if value < best_value or (
                value == best_value and cover.flipped_at[site] < cover.flipped_at[best]
            ):
                best, best_value = site, value
    return best


@inner
def _flip(cover: Cover, site: int) -> float:
    """Open or close a facility, update the scores, and return the change in opening cost."""
    opening, counters = not cover.is_open[site], cover.counters
    sign = 1 if opening else -1
    cover.is_open[site], cover.flipped_at[site] = opening, counters[STEP]
    for entry in range(cover.columns.start[site], cover.columns.start[site + 1]):
        customer = signed(cover.columns.customer[entry])
        others = cover.num_covering[customer] - (not opening)
        if others == 1:
            alone = cover.covering_sum[customer] - (0 if opening else site)
            cover.score[alone] -= sign * cover.weight[customer]
        elif others == 0:
            for other in list_of(cover.lists, customer)[0][:-NUM_SENTINELS]:
                cover.score[other] -= sign * cover.weight[customer] * (other != site)
            edge = counters[NUM_UNCOVERED] - opening
            displaced, place = cover.uncovered[edge], cover.place[customer]
            cover.uncovered[edge], cover.uncovered[place] = customer, displaced
            cover.place[displaced], cover.place[customer] = place, edge
            counters[NUM_UNCOVERED] -= sign
        cover.num_covering[customer] += sign
        cover.covering_sum[customer] += sign * site
    return float(sign * cover.lists.fixed[site])
