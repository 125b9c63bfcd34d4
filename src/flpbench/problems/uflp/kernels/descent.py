"""Local searches over flips and swaps.

A flip opens or closes one facility, and a swap closes one and opens another. The descent makes the
best flip until none improves, then tries the best swap for each open facility whose customers have
changed, and repeats until no swap improves.

Invariant: once any limits on the count are met, every move lowers the cost by more than
`state.noise`, so each search ends. No search flips a `barred` facility.
"""

import numpy as np

from flpbench.core.arrays import Bools
from flpbench.kernels.jit import inner, nested, signed
from flpbench.problems.uflp.kernels.counts import Limits, flip_within_limits
from flpbench.problems.uflp.kernels.state import State, best_flip, flip, list_of


@nested
def best_swap(state: State, leaving: int, barred: Bools) -> tuple[int, float]:
    """Return the best closed facility to replace the open one `leaving`, and the swap's gain.

    The facility is -1 if there is no candidate. A swap gains what its two flips gain, plus an
    overlap: the leaving facility's customers go to the entering one instead of their second nearest
    (Resende & Werneck 2007). Swaps without overlap are two independent flips, and are left to the
    flip search.
    """
    overlap, touched, columns = state.overlap, state.touched, state.columns
    num_touched = 0
    for entry in range(columns.start[leaving], columns.start[leaving + 1]):
        customer, first = columns.customer[entry], signed(columns.rank[entry])
        if first > state.reach[0]:
            break
        if first != state.first[customer]:
            continue
        sites, costs = list_of(state.lists, customer)
        second = signed(state.second[customer])
        nearest_cost, second_cost = costs[first], costs[second]
        for rank in range(second):
            site, saved = sites[rank], second_cost - max(costs[rank], nearest_cost)
            touched[num_touched] = site
            num_touched += (overlap[site] == 0.0) & (saved > 0.0)
            overlap[site] += saved

    entering, best = -1, -np.inf
    for site in touched[:num_touched]:
        gain = state.gain[site] + overlap[site]
        overlap[site] = 0.0
        if gain > best and site != leaving and not barred[site]:
            entering, best = site, gain
    return entering, best + state.gain[leaving]


@nested
def descend_by_flips(state: State, barred: Bools) -> bool:
    """Make the best flip until none improves, and return whether any flip was made."""
    improved = False
    while True:
        site = best_flip(state, barred)
        if site < 0:
            return improved
        flip(state, site)
        improved = True


@inner
def descend(state: State, barred: Bools, limits: Limits | None = None) -> None:
    """Make improving flips and swaps, looking for swaps only where customers have changed."""
    improved = True
    while improved:
        improved = False
        if limits is None:
            descend_by_flips(state, barred)
        else:
            flip_within_limits(state, barred, limits)
        for leaving in range(len(barred)):
            if state.stale[leaving] and state.is_open[leaving] and not barred[leaving]:
                state.stale[leaving] = False
                entering, gain = best_swap(state, leaving, barred)
                if gain > state.noise:
                    flip(state, entering)
                    flip(state, leaving)
                    improved = True


@inner
def descend_fully(state: State, barred: Bools) -> None:
    """Descend to a solution that no flip and no swap improves, by looking at every swap."""
    before = np.inf
    while state.total[0] < before - state.noise:
        before = state.total[0]
        for site in range(len(barred)):
            state.stale[site] = True
        descend(state, barred, None)
