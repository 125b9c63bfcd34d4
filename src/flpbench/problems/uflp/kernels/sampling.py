"""Monte Carlo kernels of the stochastic UFLP.

Invariant: customer j's factor in replication r is the same whichever facility serves it (common
random numbers). A solution's sample mean is therefore a sum of sample means of pairs.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import SAME_VALUE
from flpbench.kernels.jit import inlined, inner, kernel, signed
from flpbench.problems.uflp.kernels.lists import Lists
from flpbench.problems.uflp.kernels.relinking import next_on_path
from flpbench.problems.uflp.kernels.state import State, flip
from flpbench.simulation.samplers import (
    BLOCK,
    EMPIRICAL,
    Floats32,
    Sampler,
    draw_factors,
    needs_precision,
    precise_factor,
)


class CostModel(NamedTuple):
    """How a pair's random cost is drawn, and what penalty it may carry."""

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
    factors: Floats32
    totals: Floats
    penalised: Floats32


@kernel
def simulate_pairs(
    model: CostModel, customers: Ints, facilities: Ints, costs: Floats, first: int, count: int
) -> tuple[Floats, int]:
    """The summed cost of these pairs in each replication, and in how many a penalty was due."""
    first_block, skipped = divmod(first, BLOCK)
    num_blocks = (skipped + count + BLOCK - 1) // BLOCK
    totals, penalised = np.zeros((num_blocks, BLOCK)), np.zeros((num_blocks, BLOCK), np.float32)
    factors = np.empty(BLOCK, np.float32)
    for block in range(num_blocks):
        for pair in range(len(costs)):
            pair_data = (customers[pair], facilities[pair], costs[pair])
            _add_pair(
                model,
                pair_data,
                first_block + block,
                factors,
                totals[block],
                penalised[block],
                BLOCK,
            )
    wanted = slice(skipped, skipped + count)
    return totals.ravel()[wanted], int(np.count_nonzero(penalised.ravel()[wanted]))


@kernel
def relink_simulating(
    state: State, reference: Bools, cache: SampleMeans
) -> tuple[Ints, Floats, Floats]:
    """As `relink`, with the sample mean after each flip too."""
    path = np.flatnonzero(state.is_open[: len(reference)] != reference)
    costs, means = np.empty(len(path)), np.empty(len(path))
    mean = sample_mean(cache, state)
    for step in range(len(path)):
        site = next_on_path(state, path, step)
        mean += _change_of_mean(cache, state, site)
        flip(state, site)
        costs[step], means[step] = state.total[0], mean
    return path, costs, means


@inner
def flip_if_simulated_better(
    state: State, cache: SampleMeans, change: Floats, gain_then: Floats
) -> bool:
    """Make the flip that lowers the sample mean most, if any does.

    `change` keeps each flip's effect. It is simulated again only when the flip's gain is no longer
    `gain_then`, which shows that its customers have changed.
    """
    best = 0
    for site in range(len(change)):
        if state.gain[site] != gain_then[site]:
            change[site], gain_then[site] = _change_of_mean(cache, state, site), state.gain[site]
        best = site if change[site] < change[best] else best
    change[best] = _change_of_mean(cache, state, best)
    if change[best] >= -state.noise:
        return False
    flip(state, best)
    return True


@inner
def sample_mean(cache: SampleMeans, state: State) -> float:
    """Of the solution that the state is at."""
    lists, total = state.lists, 0.0
    for site in range(len(lists.fixed)):
        total += lists.fixed[site] * state.is_open[site]
    for customer in range(len(state.first)):
        total += _mean(cache, lists, customer, state.first[customer])
    return total


@inner
def _change_of_mean(cache: SampleMeans, state: State, site: int) -> float:
    """What flipping a facility would do to the sample mean."""
    lists, columns, closing = state.lists, state.columns, state.is_open[site]
    change = -lists.fixed[site] if closing else lists.fixed[site]
    for entry in range(columns.start[site], columns.start[site + 1]):
        customer, rank = signed(columns.customer[entry]), columns.rank[entry]
        if rank > state.reach[0]:
            break
        if rank <= state.first[customer]:
            change += _mean(cache, lists, customer, state.second[customer] if closing else rank)
            change -= _mean(cache, lists, customer, state.first[customer])
    return float(change)


@inlined
def _mean(cache: SampleMeans, lists: Lists, customer: int, rank: int) -> float:
    """A pair's sample mean, which is simulated when first needed."""
    slot = lists.start[customer] + rank
    if np.isnan(cache.means[slot]):
        cache.means[slot] = _simulate_mean(
            cache, (customer, signed(lists.facility[slot]), lists.cost[slot])
        )
    return float(cache.means[slot])


@inner
def _simulate_mean(cache: SampleMeans, pair: tuple[int, int, float]) -> float:
    totals = cache.totals
    totals[:] = 0.0
    for block in range((cache.replications + BLOCK - 1) // BLOCK):
        _add_pair(
            cache.model,
            pair,
            block,
            cache.factors,
            totals,
            cache.penalised,
            cache.replications - block * BLOCK,
        )
    # Summed by halves, which vectorises.
    width = BLOCK // 2
    while width:
        low, high = totals[:width], totals[width : 2 * width]
        for draw in range(width):
            low[draw] += high[draw]
        width //= 2
    return float(totals[0]) / cache.replications


@inner
def _add_pair(
    model: CostModel,
    pair: tuple[int, int, float],
    block: int,
    factors: Floats32,
    totals: Floats,
    penalised: Floats32,
    num_draws: int,
) -> None:
    """Add one block of a pair's costs to `totals`, and count its penalties in `penalised`."""
    customer, facility, cost = pair
    if cost == 0:
        return
    mean = model.demands[customer] if len(model.demands) else cost
    spread = model.level / mean if mean > 0 else 0.0
    if needs_precision(model.sampler, spread):
        discrete = model.sampler.family == EMPIRICAL or spread == 0
        most = model.threshold / cost * (1 + SAME_VALUE if discrete else 1)
        for draw in range(min(num_draws, BLOCK)):
            factor = precise_factor(model.sampler, customer, block * BLOCK + draw, spread)
            if factor > most:
                totals[draw] += model.penalties[facility]
                penalised[draw] += 1
            if factor <= most or model.keeps_cost:
                totals[draw] += cost * factor
        return
    draw_factors(model.sampler, customer, block, spread, factors)
    factors[min(num_draws, BLOCK) :] = 0
    # The largest float32 that is within the threshold.
    limit = np.float32(model.threshold / cost)
    if limit > model.threshold / cost:
        limit = np.nextafter(limit, np.float32(0))

    num_over = np.int32(0)
    for draw in range(BLOCK):
        num_over = np.int32(num_over + (factors[draw] > limit))
    if num_over:
        penalty, kept = model.penalties[facility], np.float32(model.keeps_cost)
        for draw in range(BLOCK):
            over = factors[draw] > limit
            totals[draw] += penalty if over else 0.0
            penalised[draw] += np.float32(over)
            factors[draw] *= kept if over else np.float32(1)
    for draw in range(BLOCK):
        totals[draw] += cost * factors[draw]
