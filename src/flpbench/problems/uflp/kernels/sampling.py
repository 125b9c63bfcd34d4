"""Monte Carlo kernels of the stochastic UFLP.

A pair of nominal cost c costs c × X in one replication. The factor X has variance level / c, or
level / demand if demands are random. Where c × X exceeds the threshold, the facility's penalty is
added to that cost or replaces it.

Invariant: customer j draws the same random numbers in replication r whichever facility serves it
(common random numbers). A solution's sample mean is therefore a sum of sample means of pairs.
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
    # The demands are empty if the costs themselves are random.
    demands: Floats
    penalties: Floats
    threshold: float
    # If this is true, a cost above the threshold is paid as well as the penalty.
    keeps_cost: bool


class SampleMeans(NamedTuple):
    """A cache of each listed pair's mean cost over the replications of a short simulation.

    `means[slot]` is NaN until it is first needed. `factors`, `totals` and `penalised` are work
    space for one block of replications.
    """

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
    """Return these pairs' total cost in `count` replications from `first` on.

    Also return the number of those replications in which any penalty was due.
    """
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
                block=first_block + block,
                factors=factors,
                totals=totals[block],
                penalised=penalised[block],
                num_draws=BLOCK,
            )
    wanted = slice(skipped, skipped + count)
    return totals.ravel()[wanted], int(np.count_nonzero(penalised.ravel()[wanted]))


@kernel
def relink_simulating(
    state: State, reference: Bools, cache: SampleMeans
) -> tuple[Ints, Floats, Floats]:
    """Relink as `relink` does, and return the flips, costs and sample means along the path."""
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
    state: State, cache: SampleMeans, change: Floats, gain_when_simulated: Floats
) -> bool:
    """Make the flip that lowers the sample mean most, and return whether there was one.

    `change[i]` caches the effect of flipping facility i on the sample mean. The effect is computed
    again only when the flip's nominal gain differs from `gain_when_simulated[i]`, which shows that
    the facility's customers have changed.
    """
    best = 0
    for site in range(len(change)):
        if state.gain[site] != gain_when_simulated[site]:
            change[site], gain_when_simulated[site] = (
                _change_of_mean(cache, state, site),
                state.gain[site],
            )
        best = site if change[site] < change[best] else best
    change[best] = _change_of_mean(cache, state, best)
    if change[best] >= -state.noise:
        return False
    flip(state, best)
    return True


@inner
def sample_mean(cache: SampleMeans, state: State) -> float:
    """Return the sample mean of the total cost of the state's solution."""
    lists, total = state.lists, 0.0
    for site in range(len(lists.fixed)):
        total += lists.fixed[site] * state.is_open[site]
    for customer in range(len(state.first)):
        total += _mean(cache, lists, customer, state.first[customer])
    return total


@inner
def _change_of_mean(cache: SampleMeans, state: State, site: int) -> float:
    """Return how much flipping a facility would raise the sample mean."""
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
    """Return the sample mean of a customer's pair at this rank, simulating it on first use."""
    slot = lists.start[customer] + rank
    if np.isnan(cache.means[slot]):
        cache.means[slot] = _simulate_mean(
            cache, (customer, signed(lists.facility[slot]), lists.cost[slot])
        )
    return float(cache.means[slot])


@inner
def _simulate_mean(cache: SampleMeans, pair: tuple[int, int, float]) -> float:
    """Return the mean simulated cost of a pair, given as (customer, facility, nominal cost)."""
    totals = cache.totals
    totals[:] = 0.0
    for block in range((cache.replications + BLOCK - 1) // BLOCK):
        _add_pair(
            cache.model,
            pair,
            block=block,
            factors=cache.factors,
            totals=totals,
            penalised=cache.penalised,
            num_draws=cache.replications - block * BLOCK,
        )
    # Summing by halves lets the loop vectorise.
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
    """Add one block of a pair's costs to `totals`, and count its penalties in `penalised`.

    The pair is (customer, facility, nominal cost). Only the block's first `num_draws` replications
    count. `factors` is work space.
    """
    customer, facility, cost = pair
    if cost == 0:
        return
    mean = model.demands[customer] if len(model.demands) else cost
    factor_variance = model.level / mean if mean > 0 else 0.0
    if needs_precision(model.sampler, factor_variance):
        discrete = model.sampler.family == EMPIRICAL or factor_variance == 0
        largest_factor = model.threshold / cost * (1 + SAME_VALUE if discrete else 1)
        for draw in range(min(num_draws, BLOCK)):
            factor = precise_factor(model.sampler, customer, block * BLOCK + draw, factor_variance)
            if factor > largest_factor:
                totals[draw] += model.penalties[facility]
                penalised[draw] += 1
            if factor <= largest_factor or model.keeps_cost:
                totals[draw] += cost * factor
        return
    draw_factors(model.sampler, customer, block, factor_variance, factors)
    factors[min(num_draws, BLOCK) :] = 0
    # The limit is rounded down, so that the test in float32 agrees with the one in float64.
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
