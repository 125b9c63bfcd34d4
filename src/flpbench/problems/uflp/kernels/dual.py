"""The Lagrangian dual, climbed by the volume algorithm (Barahona & Anbil 2000).

With a multiplier p[j] on each customer's assignment constraint, facility i has the reduced cost
r[i] = f[i] - Σ max(0, p[j] - c[j, i]), and Σ p[j] + Σ min(0, r[i]) bounds the optimum from below.
Invariant: p[j] never exceeds `cap[j]`, the fallback or the cost of a facility fixed open, so
pairs beyond the lists add nothing to any r[i].
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats, Indices
from flpbench.kernels.jit import inlined, inner, signed
from flpbench.problems.common.status import CLOSED, FREE, OPEN, Status
from flpbench.problems.common.volume import LEAST_NORM, averaging_weight, next_step
from flpbench.problems.uflp.kernels.counts import Limits, price_the_count
from flpbench.problems.uflp.kernels.lists import NUM_SENTINELS, Columns, Lists
from flpbench.problems.uflp.kernels.state import list_of

BOUND, STEP, MEMORY, FAILURES, WORK, PRICE = range(6)
FAILURES_PER_SHRINK = 10
# Work is counted in pairs visited, a clock that repeats exactly. A customer costs about this many.
CUSTOMER_WORK = 15


class Dual(NamedTuple):
    """The state of a climb.

    - `status[i]`: whether facility i is fixed closed, free or fixed open.
    - `scalars`: the best bound, the step size, the averages' memory, the failures since a gain, the
      pairs visited, and the last price of the count, which the reduced costs include.
    - `trial_*`, `subgradient`: at the point that was tried last.
    - `num_paying[j]`: how many facilities are cheaper than customer j's trial multiplier.
    """

    lists: Lists
    columns: Columns
    status: Status
    # At the best point so far.
    multipliers: Floats
    reduced: Floats
    # Running averages: of the subgradients, and of the relaxation's open facilities.
    direction: Floats
    openness: Floats
    scalars: Floats
    cap: Floats
    trial_multipliers: Floats
    trial_reduced: Floats
    subgradient: Floats
    num_paying: Indices
    limits: Limits | None
    scratch: Floats


def new_dual(
    lists: Lists, columns: Columns, multipliers: Floats, limits: Limits | None = None
) -> Dual:
    """A dual with every facility free, to be started by `restart`."""
    n, m = len(lists.fixed), len(multipliers)
    return Dual(
        lists,
        columns,
        status=np.zeros(n, np.int8),
        multipliers=multipliers.copy(),
        reduced=np.zeros(n),
        direction=np.zeros(m),
        openness=np.zeros(n),
        scalars=np.zeros(6),
        cap=np.zeros(m),
        trial_multipliers=np.zeros(m),
        trial_reduced=np.zeros(n + NUM_SENTINELS),
        subgradient=np.zeros(m),
        num_paying=np.zeros(m, np.uint32),
        limits=limits,
        scratch=np.zeros(n),
    )


@inner
def restart(dual: Dual, step: float, memory: float) -> None:
    """Begin a climb from the present multipliers, after a change of `status`."""
    lists, columns = dual.lists, dual.columns
    for customer in range(len(dual.cap)):
        dual.cap[customer] = lists.cost[lists.start[customer + 1] - 1]
    for site in range(len(dual.status)):
        if dual.status[site] == OPEN:
            for entry in range(columns.start[site], columns.start[site + 1]):
                customer = columns.customer[entry]
                cost = lists.cost[lists.start[customer] + columns.rank[entry]]
                dual.cap[customer] = min(dual.cap[customer], cost)
    for customer in range(len(dual.cap)):
        dual.trial_multipliers[customer] = min(dual.multipliers[customer], dual.cap[customer])
    _accept(dual, _evaluate(dual))
    _average(dual, 1.0)
    dual.scalars[STEP], dual.scalars[MEMORY], dual.scalars[FAILURES] = step, memory, 0


@inner
def climb(dual: Dual, target: float, enough: float, iterations: int) -> float:
    """Step towards `target`, a little above the optimum, until the bound passes `enough`.

    On the way it fixes each facility whose other state would lift the bound past `enough`.
    """
    scalars, multipliers, direction = dual.scalars, dual.multipliers, dual.direction
    for _ in range(iterations):
        norm = _dot(direction, direction)
        if scalars[BOUND] >= enough or norm < LEAST_NORM:
            break
        length = scalars[STEP] * (target - scalars[BOUND]) / norm
        for customer in range(len(multipliers)):
            multiplier = multipliers[customer] + length * direction[customer]
            dual.trial_multipliers[customer] = min(max(multiplier, 0.0), dual.cap[customer])
        bound = _evaluate(dual)
        _fix_by_reduced_cost(dual, enough - bound)

        agreement = _dot(dual.subgradient, direction)
        spread = _dot(dual.subgradient, dual.subgradient) - 2 * agreement + norm
        _average(dual, averaging_weight(norm - agreement, spread, scalars[MEMORY]))
        if bound > scalars[BOUND]:
            _accept(dual, bound)
            scalars[FAILURES] = 0
        else:
            scalars[FAILURES] += 1
        scalars[STEP] = next_step(
            scalars[STEP], scalars[FAILURES], agreement >= 0, FAILURES_PER_SHRINK
        )
    return float(scalars[BOUND])


@inner
def _evaluate(dual: Dual) -> float:
    """The bound at the trial multipliers, with their reduced costs and subgradient."""
    lists, columns, reduced = dual.lists, dual.columns, dual.trial_reduced
    for site in range(len(lists.fixed)):
        reduced[site] = lists.fixed[site]
    bound, reach, num_pairs = 0.0, 0, 0
    for customer in range(len(dual.cap)):
        sites, costs = list_of(lists, customer)
        multiplier, rank = dual.trial_multipliers[customer], np.uint64(0)
        while costs[rank] < multiplier:
            reduced[sites[rank]] -= multiplier - costs[rank]
            rank += np.uint64(1)
        dual.num_paying[customer], dual.subgradient[customer] = rank, 1.0
        bound += multiplier
        reach = max(reach, signed(rank))
        num_pairs += signed(rank)
    dual.scalars[WORK] += num_pairs + CUSTOMER_WORK * len(dual.cap)
    bound += _count_term(dual, dual.limits)

    for site in range(len(lists.fixed)):
        if dual.status[site] == OPEN:
            bound += reduced[site]
        elif dual.status[site] == FREE and reduced[site] < 0:
            bound += reduced[site]
            for entry in range(columns.start[site], columns.start[site + 1]):
                customer = columns.customer[entry]
                if columns.rank[entry] >= reach:
                    break
                dual.subgradient[customer] -= columns.rank[entry] < dual.num_paying[customer]
    for customer in range(len(dual.cap)):
        # At its cap, a customer that the relaxation leaves out is served at that multiplier.
        if dual.trial_multipliers[customer] >= dual.cap[customer]:
            dual.subgradient[customer] = min(dual.subgradient[customer], 0.0)
    return bound


@inlined
def _count_term(dual: Dual, limits: Limits | None) -> float:
    if limits is None:
        return 0.0
    dual.scalars[PRICE], term = price_the_count(
        dual.trial_reduced, dual.status, limits, dual.scratch
    )
    return term


@inner
def _fix_by_reduced_cost(dual: Dual, slack: float) -> None:
    """Fix each free facility whose other state would lift the bound by `slack`."""
    for site in range(len(dual.status)):
        reduced = dual.trial_reduced[site]
        if dual.status[site] == FREE and abs(reduced) >= slack:
            dual.status[site] = CLOSED if reduced > 0 else OPEN


@inner
def _accept(dual: Dual, bound: float) -> None:
    """Make the trial point the best."""
    dual.scalars[BOUND] = bound
    for customer in range(len(dual.multipliers)):
        dual.multipliers[customer] = dual.trial_multipliers[customer]
    for site in range(len(dual.reduced)):
        dual.reduced[site] = dual.trial_reduced[site]


@inner
def _average(dual: Dual, weight: float) -> None:
    """Mix the trial point into the running averages."""
    for customer in range(len(dual.direction)):
        dual.direction[customer] += weight * (dual.subgradient[customer] - dual.direction[customer])
    for site in range(len(dual.openness)):
        status = dual.status[site]
        is_open = status == OPEN or (status == FREE and dual.trial_reduced[site] < 0)
        dual.openness[site] += weight * (is_open - dual.openness[site])


@inner
def _dot(first: Floats, second: Floats) -> float:
    # Four running sums in a fixed order: fast, and the same on every processor.
    a = b = c = d = 0.0
    whole = len(first) // 4
    for block in range(whole):
        a += first[4 * block] * second[4 * block]
        b += first[4 * block + 1] * second[4 * block + 1]
        c += first[4 * block + 2] * second[4 * block + 2]
        d += first[4 * block + 3] * second[4 * block + 3]
    for index in range(4 * whole, len(first)):
        a += first[index] * second[index]
    return (a + b) + (c + d)
