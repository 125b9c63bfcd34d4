"""The Lagrangian dual, maximised by the volume algorithm (Barahona & Anbil 2000).

Let f[i] be the opening cost of facility i, and c[j, i] its cost of serving customer j. With a
multiplier p[j] on each customer's assignment constraint, the reduced costs r and the bound L are

    r[i] = f[i] - Σ max(0, p[j] - c[j, i])
    L(p) = Σ p[j] + Σ min(0, r[i])

A facility fixed open adds r[i] to L whatever its sign, and one fixed closed adds nothing. The
subgradient g[j] is 1 less the number of facilities that the relaxation opens with c[j, i] < p[j].

One iteration of the ascent, with step size s and direction d, has these steps:

1. Evaluate the trial point p + s (target - L(p)) d / |d|², clipped to between 0 and `cap`.
2. Fix each facility whose other state would lift the trial's bound to the cutoff.
3. Average g into d, and the facilities that the relaxation opens into the fractional solution y.
4. Move p to the trial point if its bound is higher, and adapt s.

Invariant: p[j] never exceeds `cap[j]`, the fallback or the cost of a facility fixed open, so pairs
beyond the lists add nothing to any r[i].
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

# These are the positions in `Dual.scalars`.
BOUND = 0  # The best bound since the last restart.
STEP = 1  # The step size s.
MEMORY = 2  # The largest weight that a new subgradient may get in the averages.
FAILURES = 3  # The trials since the bound last rose.
WORK = 4  # The pairs visited.
PRICE = 5  # The last multiplier of the limits on the count, which the reduced costs include.
NUM_SCALARS = 6

# The step size shrinks after each run of this many failures.
FAILURES_PER_SHRINK = 10
# Work is counted in pairs visited, a clock that repeats exactly. A customer costs about this many.
CUSTOMER_WORK = 15


class Dual(NamedTuple):
    """The state of a dual ascent.

    - `status[i]`: whether facility i is fixed closed, free or fixed open.
    - `multipliers`, `reduced`: p and r at the best point so far.
    - `direction`: d, the running average of the subgradients.
    - `y[i]`: the running average of whether the relaxation opens facility i. It approximates the
      solution of the linear relaxation.
    - `scalars`: the numbers at the positions `BOUND` to `PRICE`.
    - `trial_multipliers`, `trial_reduced`, `subgradient`: p, r and g at the last trial point.
    - `num_paying[j]`: how many facilities are cheaper than customer j's trial multiplier.
    """

    lists: Lists
    columns: Columns
    status: Status
    multipliers: Floats
    reduced: Floats
    direction: Floats
    y: Floats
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
    """Return a dual with every facility free. Call `restart` before `ascend`."""
    n, m = len(lists.fixed), len(multipliers)
    return Dual(
        lists,
        columns,
        status=np.zeros(n, np.int8),
        multipliers=multipliers.copy(),
        reduced=np.zeros(n),
        direction=np.zeros(m),
        y=np.zeros(n),
        scalars=np.zeros(NUM_SCALARS),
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
    """Begin an ascent from the present multipliers, as is needed after a change of `status`.

    This recomputes the caps and the bound, and resets the averages. `step` is the first step size,
    and `memory` is the largest weight of a new subgradient in the averages.
    """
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
def ascend(dual: Dual, target: float, cutoff: float, iterations: int) -> float:
    """Run up to `iterations` of the volume algorithm, and return the best bound.

    The steps aim at `target`, which should be a little above the optimum. The ascent stops once the
    bound reaches `cutoff`. On the way it fixes each facility whose other state would lift the bound
    to `cutoff`.
    """
    scalars, multipliers, direction = dual.scalars, dual.multipliers, dual.direction
    for _ in range(iterations):
        norm = _dot(direction, direction)
        if scalars[BOUND] >= cutoff or norm < LEAST_NORM:
            break
        length = scalars[STEP] * (target - scalars[BOUND]) / norm
        for customer in range(len(multipliers)):
            multiplier = multipliers[customer] + length * direction[customer]
            dual.trial_multipliers[customer] = min(max(multiplier, 0.0), dual.cap[customer])
        bound = _evaluate(dual)
        _fix_by_reduced_cost(dual, cutoff - bound)

        agreement = _dot(dual.subgradient, direction)
        squared_distance = _dot(dual.subgradient, dual.subgradient) - 2 * agreement + norm
        _average(dual, averaging_weight(norm - agreement, squared_distance, scalars[MEMORY]))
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
    """Return the bound at the trial multipliers, and store their reduced costs and subgradient."""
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
    """Apply any limits on the count to the trial's reduced costs, and return the bound's term."""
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
    """Make the trial point, whose bound is given, the best point."""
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
    for site in range(len(dual.y)):
        status = dual.status[site]
        is_open = status == OPEN or (status == FREE and dual.trial_reduced[site] < 0)
        dual.y[site] += weight * (is_open - dual.y[site])


@inner
def _dot(first: Floats, second: Floats) -> float:
    """Return the dot product of two vectors."""
    # Four running sums in a fixed order are fast, and give the same bits on every processor.
    a = b = c = d = 0.0
    num_blocks = len(first) // 4
    for block in range(num_blocks):
        a += first[4 * block] * second[4 * block]
        b += first[4 * block + 1] * second[4 * block + 1]
        c += first[4 * block + 2] * second[4 * block + 2]
        d += first[4 * block + 3] * second[4 * block + 3]
    for index in range(4 * num_blocks, len(first)):
        a += first[index] * second[index]
    return (a + b) + (c + d)
