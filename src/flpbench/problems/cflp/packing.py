"""Single sourcing: races sets of sites by how well whole customers fit into them."""

import math
from collections.abc import Callable

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.kernels.draws import Stream, new_stream, uniform
from flpbench.kernels.threads import ONE_THREAD, ThreadPool
from flpbench.problems.cflp.allocation import NO_SOLUTION, Allocator, Evaluated
from flpbench.problems.cflp.kernels import assignment
from flpbench.problems.cflp.repair import repair
from flpbench.problems.common.halving import REDUCTION, Round, successive_halving

NUM_STAGES = 30
MOVES_PER_CLOCK_CHECK = 500_000
# In regret scales: the pairs that are tried, and how dear a customer's second site may be.
CANDIDATE_REGRET, SECOND_SITE_REGRET = 4, 20
# Each at the start, and the factor by which it has fallen at the end.
TEMPERATURE, COOLING, LENIENCY, TIGHTENING = 0.3, 0.2, 0.3, 0.03


def race(
    allocator: Allocator,
    candidates: list[Ints],
    sweeps: float,
    rng: np.random.Generator,
    budget: Budget,
    offer: Callable[[Evaluated], object],
    warmth: float = 1.0,
    threads: ThreadPool = ONE_THREAD,
) -> Evaluated:
    """Pack each set of sites, and the better ones again for longer. Gives the best solution."""
    packed, streams = [NO_SOLUTION] * len(candidates), [new_stream(rng) for _ in candidates]

    def run(stage: Round, at: int) -> float:
        if not budget.expired:
            length = sweeps * REDUCTION**stage.number
            found = pack(allocator, candidates[at], length, streams[at], budget, warmth)
            packed[at] = min(packed[at], found, key=lambda each: each.cost)
        return packed[at].cost

    def best() -> Evaluated:
        return min(packed, key=lambda each: each.cost, default=NO_SOLUTION)

    successive_halving(
        range(len(candidates)), run, threads=threads, after_round=lambda: offer(best())
    )
    return best()


def pack(
    allocator: Allocator,
    opened: Ints,
    sweeps: float,
    stream: Stream,
    budget: Budget,
    warmth: float = 1.0,
    overflow: bool = False,
) -> Evaluated:
    """Round the split allocation and anneal it, for about `sweeps` moves per candidate pair.

    If nothing fits, `overflow` lets customers go to other sites too.
    """
    shares, capacity_duals = allocator.fractions(opened)
    if shares is None:
        return NO_SOLUTION
    costs, demands = allocator.costs[:, opened], allocator.instance.demands
    # What a pair costs above the LP's choice. Those near 0 set the scale of the whole search.
    regrets = costs + demands[:, None] * capacity_duals
    regrets -= regrets.min(axis=1, keepdims=True)
    scale = _regret_scale(regrets, shares, costs)
    # Tight capacities need detours over dear pairs, and nothing tells in advance how dear.
    scale *= 1 + (warmth - 1) * uniform(stream) ** 2
    is_candidate = (regrets <= CANDIDATE_REGRET * scale) | (shares > 0)
    second = np.sort(regrets, axis=1)[:, min(1, len(opened) - 1), None]
    is_candidate |= (
        (regrets <= second) & np.isfinite(regrets) & (second <= SECOND_SITE_REGRET * scale)
    )
    weights = capacity_duals + scale / (demands.mean() or 1.0)
    packing = assignment.new_packing(
        costs,
        demands,
        allocator.sites.capacities[opened],
        shares.argmax(axis=1),
        is_candidate,
        weights,
    )

    num_moves = int(sweeps * len(packing.movers))
    num_stages = max(NUM_STAGES, num_moves // MOVES_PER_CLOCK_CHECK)
    for stage in range(num_stages):
        progress = stage / (num_stages - 1)
        temperature = scale * TEMPERATURE * COOLING**progress
        assignment.anneal(
            packing,
            temperature,
            LENIENCY * TIGHTENING**progress,
            num_moves // num_stages + 1,
            stream,
        )
        if budget.expired:
            break
    if packing.best_cost[0] == math.inf:
        return repair(allocator, opened[packing.facility]) if overflow else NO_SOLUTION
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
