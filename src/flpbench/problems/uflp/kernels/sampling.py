"""Monte Carlo kernels of the stochastic UFLP.

Invariant: customer j's factor in replication r is the same whichever facility serves it (common
random numbers). A solution's sample mean is therefore a sum of sample means of pairs.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.jit import inner, kernel, signed
from flpbench.problems.uflp.kernels.lists import Columns, Lists, kth_open_slots
from flpbench.simulation.samplers import BLOCK, Lanes, Sampler, draw_factors


class CostModel(NamedTuple):
    sampler: Sampler
    level: float
    # Empty if the costs themselves are random.
    demands: Floats
    penalties: Floats
    threshold: float
    # Whether a cost above the threshold is still paid, beside the penalty.
    keeps_cost: bool


class SampleMeans(NamedTuple):
    """`means[slot]` is a pair's mean over the short replications; NaN until first needed."""

    model: CostModel
    replications: int
    means: Floats
    factors: Lanes
    totals: Floats
    penalised: Lanes


@kernel
def simulate_pairs(
    model: CostModel, customers: Ints, facilities: Ints, costs: Floats, first: int, count: int
) -> tuple[Floats, int]:
    """The summed cost of these pairs in each replication, and how many replications had a
    penalty.
    """
    first_block, skipped = divmod(first, BLOCK)
    num_blocks = (skipped + count + BLOCK - 1) // BLOCK
    totals, penalised = np.zeros((num_blocks, BLOCK)), np.zeros((num_blocks, BLOCK), np.float32)
    factors = np.empty(BLOCK, np.float32)
    for block in range(num_blocks):
        for pair in range(len(costs)):
            pair_data = (customers[pair], facilities[pair], costs[pair])
            _add_pair(
                model, pair_data, first_block + block, factors, totals[block], penalised[block]
            )
    wanted = slice(skipped, skipped + count)
    return totals.ravel()[wanted], int(np.count_nonzero(penalised.ravel()[wanted]))


@kernel
def means_along(
    cache: SampleMeans, lists: Lists, columns: Columns, origin: Bools, flips: Ints
) -> Floats:
    """The sample mean of `origin`, and after each flip. A flip costs only its changed customers."""
    is_open = np.append(origin, np.ones(2, np.bool_))
    slots = kth_open_slots(lists, origin, 1)
    slots = np.where(slots < 0, lists.start[1:] - 2, slots)
    reach = (slots - lists.start[:-1]).max()
    means = np.empty(len(flips) + 1)
    means[0] = total = lists.fixed[origin].sum() + sum_of_means(cache, lists, slots)
    for step, site in enumerate(flips):
        is_open[site] = not is_open[site]
        total += lists.fixed[site] if is_open[site] else -lists.fixed[site]
        for entry in range(columns.start[site], columns.start[site + 1]):
            if columns.rank[entry] > reach:
                break
            customer = signed(columns.customer[entry])
            slot = lists.start[customer] + columns.rank[entry]
            if slot <= slots[customer]:
                while not is_open[lists.facility[slot]]:
                    slot += 1
                total += _mean(cache, lists, customer, slot) - cache.means[slots[customer]]
                slots[customer], reach = slot, max(reach, slot - lists.start[customer])
        means[step + 1] = total
    return means


@inner
def sum_of_means(cache: SampleMeans, lists: Lists, slots: Ints) -> float:
    total = 0.0
    for customer in range(len(slots)):
        known = cache.means[slots[customer]]
        total += _mean(cache, lists, customer, slots[customer]) if np.isnan(known) else known
    return total


@inner
def _mean(cache: SampleMeans, lists: Lists, customer: int, slot: int) -> float:
    if np.isnan(cache.means[slot]):
        pair = (customer, signed(lists.facility[slot]), lists.cost[slot])
        total = 0.0
        for block in range((cache.replications + BLOCK - 1) // BLOCK):
            cache.totals[:] = 0.0
            _add_pair(cache.model, pair, block, cache.factors, cache.totals, cache.penalised)
            total += cache.totals[: cache.replications - block * BLOCK].sum()
        cache.means[slot] = total / cache.replications
    return float(cache.means[slot])


@inner
def _add_pair(
    model: CostModel,
    pair: tuple[int, int, float],
    block: int,
    factors: Lanes,
    totals: Floats,
    penalised: Lanes,
) -> None:
    customer, facility, cost = pair
    if cost == 0:
        return
    mean = model.demands[customer] if len(model.demands) else cost
    draw_factors(model.sampler, customer, block, model.level / mean if mean > 0 else 0.0, factors)
    # The largest float32 that is within the threshold.
    limit = np.float32(model.threshold / cost)
    if limit > model.threshold / cost:
        limit = np.nextafter(limit, np.float32(0))

    num_over = np.int32(0)
    for lane in range(BLOCK):
        num_over = np.int32(num_over + (factors[lane] > limit))
    if num_over:
        penalty, kept = model.penalties[facility], np.float32(model.keeps_cost)
        for lane in range(BLOCK):
            over = factors[lane] > limit
            totals[lane] += penalty if over else 0.0
            penalised[lane] += np.float32(over)
            factors[lane] *= kept if over else np.float32(1)
    for lane in range(BLOCK):
        totals[lane] += cost * factors[lane]
