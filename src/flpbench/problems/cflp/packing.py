"""Single sourcing: races sets of sites by how well whole customers fit into them."""

import math
from collections.abc import Callable

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.draws import Stream, uniform
from flpbench.problems.cflp.allocation import Allocator, Priced
from flpbench.problems.cflp.kernels import assignment
from flpbench.problems.cflp.relief import relieve

NUM_STAGES = 30
MOVES_PER_CLOCK_CHECK = 500_000


def race(
    allocator: Allocator,
    candidates: list[Ints],
    sweeps: float,
    stream: Stream,
    budget: Budget,
    offer: Callable[[Priced], object],
    warmth: float = 1.0,
) -> Priced:
    """Successive halving: each round keeps a third of the sets, for runs three times as long."""
    best: Priced = (None, math.inf)
    costs = np.full(len(candidates), math.inf)
    alive = np.arange(len(candidates))
    while len(alive):
        for position in alive:
            if budget.expired:
                return best
            found = pack(allocator, candidates[position], sweeps, stream, budget, warmth)
            costs[position] = min(costs[position], found[1])
            if found[1] < best[1]:
                offer(best := found)
        survivors = math.ceil(len(alive) / 3) if len(alive) > 1 else 0
        alive, sweeps = alive[np.argsort(costs[alive], kind="stable")][:survivors], 3 * sweeps
    return best


def pack(
    allocator: Allocator,
    opened: Ints,
    sweeps: float,
    stream: Stream,
    budget: Budget,
    warmth: float = 1.0,
    overflow: bool = False,
) -> Priced:
    """Round the split allocation and anneal it, for about `sweeps` moves per worthwhile pair.

    If nothing fits, `overflow` lets customers go to other sites too.
    """
    shares, margins = allocator.fractions(opened)
    if shares is None:
        return None, math.inf
    costs, demands = allocator.costs[:, opened], allocator.instance.demands
    # What a pair costs above the LP's choice. Those near 0 set the scale of the whole search.
    regrets = costs + demands[:, None] * margins
    regrets -= regrets.min(axis=1, keepdims=True)
    scale = _regret_scale(regrets, shares, costs)
    # Tight capacities need detours over dear pairs, and nothing tells in advance how dear.
    scale *= 1 + (warmth - 1) * uniform(stream) ** 2
    worthwhile = (regrets <= 4 * scale) | (shares > 0)
    second = np.sort(regrets, axis=1)[:, min(1, len(opened) - 1), None]
    worthwhile |= (regrets <= second) & np.isfinite(regrets) & (second <= 20 * scale)
    weights = margins + scale / (demands.mean() or 1.0)
    packing = assignment.new_packing(
        costs,
        demands,
        allocator.sites.capacities[opened],
        shares.argmax(axis=1),
        worthwhile,
        weights,
    )

    num_moves = int(sweeps * len(packing.movers))
    num_stages = max(NUM_STAGES, num_moves // MOVES_PER_CLOCK_CHECK)
    for stage in range(num_stages):
        progress = stage / (num_stages - 1)
        temperature = scale * 0.3 * 0.2**progress
        assignment.anneal(
            packing, temperature, 0.3 * 0.03**progress, num_moves // num_stages + 1, stream
        )
        if budget.expired:
            break
    if packing.best_cost[0] == math.inf:
        return relieve(allocator, opened[packing.facility]) if overflow else (None, math.inf)
    return allocator.assigned(opened[packing.best])


def _regret_scale(regrets: Floats, shares: Floats, costs: Floats) -> float:
    """The regret below which each site has about three unused pairs; never 0."""
    others = np.sort(regrets[np.isfinite(regrets) & (shares == 0)])
    if others.any():
        return float(
            max(
                others[min(3 * shares.shape[1], len(others) - 1)],
                1e-6 * np.median(others[others > 0]),
            )
        )
    return 1e-6 * float(np.abs(costs[shares > 0]).mean()) or 1.0
