"""What a limit on the number of open facilities adds to the searches and to the dual.

The constraint is fewest ≤ Σ y[i] ≤ most, where y[i] is 1 if facility i is open. The local search
restores it by flips. The dual relaxes it with one more Lagrange multiplier, the price λ: each
reduced cost r[i] becomes r[i] - λ, and the bound gains λ times the binding limit.

Kernels take `Limits` or None. Numba drops the branches that do not apply, so the problem without
limits compiles and runs none of this module.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats
from flpbench.kernels.jit import nested
from flpbench.problems.common.status import FREE, OPEN, Status
from flpbench.problems.uflp.kernels.state import State, flip

# This negative reduced cost opens a facility that ties with others at exactly the price.
CHOSEN = -1e-300


class Limits(NamedTuple):
    """The least and the greatest number of facilities that may be open."""

    fewest: int
    most: int


@nested
def flip_within_limits(state: State, barred: Bools, limits: Limits) -> None:
    """Bring the number of open facilities within the limits, then descend by flips.

    Each step makes the best closing or opening that the limits require, or that they allow and that
    improves. Failing that, it makes both if their gains sum to an improvement. No `barred` facility
    is flipped.
    """
    gain = state.gain
    while True:
        num_open, leaving, entering = 0, -1, -1
        closing, opening = -np.inf, -np.inf
        for site in range(len(barred)):
            num_open += state.is_open[site]
            if gain[site] > min(closing, opening) and not barred[site]:
                if state.is_open[site]:
                    if gain[site] > closing:
                        leaving, closing = site, gain[site]
                elif gain[site] > opening:
                    entering, opening = site, gain[site]
        must_close, must_open = num_open > limits.most, num_open < limits.fewest
        if leaving >= 0 and (must_close or (num_open > limits.fewest and closing > state.noise)):
            flip(state, leaving)
        elif entering >= 0 and (must_open or (num_open < limits.most and opening > state.noise)):
            flip(state, entering)
        elif closing + opening > state.noise:
            # A swap gains at least what its two flips gain.
            flip(state, entering)
            flip(state, leaving)
        else:
            return


@nested
def is_within(state: State, limits: Limits) -> bool:
    """Return whether the number of open facilities is within the limits."""
    num_open = 0
    for site in range(len(state.lists.fixed)):
        num_open += state.is_open[site]
    return limits.fewest <= num_open <= limits.most


@nested
def price_the_count(
    reduced: Floats, status: Status, limits: Limits, scratch: Floats
) -> tuple[float, float]:
    """Return the multiplier of the limits on the count, and the term it adds to the bound.

    The multiplier is subtracted from `reduced` in place. It is chosen so that the facilities fixed
    open and the free ones of negative reduced cost together meet the limits. The term is infinite
    if the fixed facilities make that impossible. `scratch` is work space.
    """
    num_open = num_free = num_negative = 0
    for site in range(len(status)):
        num_open += status[site] == OPEN
        if status[site] == FREE:
            scratch[num_free], num_free = reduced[site], num_free + 1
            num_negative += reduced[site] < 0
    wanted = min(max(num_negative, limits.fewest - num_open), limits.most - num_open)
    if not 0 <= wanted <= num_free:
        return 0.0, np.inf
    if wanted == num_negative:
        return 0.0, 0.0
    price = _kth_smallest(scratch, num_free, max(wanted - 1, 0))
    if 0 < wanted < num_free:
        following = scratch[wanted]
        for position in range(wanted, num_free):
            following = min(following, scratch[position])
        price = (price + following) / 2
    missing = wanted
    for site in range(len(status)):
        reduced[site] -= price
        missing -= status[site] == FREE and reduced[site] < 0
    for site in range(len(status) if missing > 0 else 0):
        if missing > 0 and status[site] == FREE and reduced[site] == 0:
            reduced[site], missing = CHOSEN, missing - 1
    return price, price * (num_open + wanted)


@nested
def _kth_smallest(values: Floats, count: int, rank: int) -> float:
    """Return the value of this rank, from 0, among the first `count` values.

    Hoare's selection reorders them, so that the value is at position `rank` and no smaller one
    follows it.
    """
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = (left if right < rank else low), (right if rank < left else high)
    return float(values[rank])
