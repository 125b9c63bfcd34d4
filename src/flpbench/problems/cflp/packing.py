"""Single sourcing: the assignment of customers to a given set of sites, and a race of such sets.

`pack` solves this generalised assignment problem heuristically:

1. Solve its LP relaxation, a transportation problem, which gives the capacities' duals w.
2. Give each pair the regret costs[j, i] + demands[j] w[i], less customer j's least such sum. This
   is the pair's reduced cost. A small quantile of the regrets is the scale of the search.
3. Assign each customer to the site with its largest share, and anneal that assignment over the
   pairs of low regret (see `kernels.assignment`). The temperature falls geometrically.

`race` shares the effort among several sets of sites by successive halving.
"""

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

# The annealing has at least this many stages, and checks the clock after each.
NUM_STAGES = 30
MOVES_PER_CLOCK_CHECK = 500_000
# The regret scale is the regret below which there are this many unused pairs for each site.
UNUSED_PAIRS_PER_SITE = 3
# The scale is at least this share of a typical regret or cost, so that it is never 0.
LEAST_SCALE = 1e-6
# A pair is a candidate if its regret is at most this multiple of the scale.
CANDIDATE_REGRET = 4
# A customer's second-best site is a candidate up to this multiple.
SECOND_SITE_REGRET = 20
# The temperature starts at this multiple of the scale, and ends at COOLING times its start.
TEMPERATURE = 0.3
COOLING = 0.2
# The odds that a facility is overloaded start here, and end at TIGHTENING times their start.
OVERLOAD_ODDS = 0.3
TIGHTENING = 0.03


def race(
    allocator: Allocator,
    candidates: list[Ints],
    sweeps: float,
    rng: np.random.Generator,
    budget: Budget,
    offer: Callable[[Evaluated], object],
    max_scale_factor: float = 1.0,
    threads: ThreadPool = ONE_THREAD,
) -> Evaluated:
    """Pack each candidate set, then the better sets again for longer, and return the best solution.

    `sweeps` and `max_scale_factor` are as for `pack`, but the sweeps grow with each round. `offer`
    is called with the best solution after each round.
    """
    packed, streams = [NO_SOLUTION] * len(candidates), [new_stream(rng) for _ in candidates]

    def run(stage: Round, at: int) -> float:
        if not budget.expired:
            length = sweeps * REDUCTION**stage.number
            found = pack(allocator, candidates[at], length, streams[at], budget, max_scale_factor)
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
    max_scale_factor: float = 1.0,
    may_repair: bool = False,
) -> Evaluated:
    """Return the best single-source solution found on the sites `opened`, or `NO_SOLUTION`.

    The annealing makes about `sweeps` moves for each candidate pair. The regret scale is multiplied
    by a random factor between 1 and `max_scale_factor`. If no assignment fits and `may_repair` is
    set, customers are moved off the overloaded sites, to other sites too.
    """
    shares, capacity_duals = allocator.fractions(opened)
    if shares is None:
        return NO_SOLUTION
    costs, demands = allocator.costs[:, opened], allocator.instance.demands
    # A regret is what a pair costs above the LP's choice. The small ones set the search's scale.
    regrets = costs + demands[:, None] * capacity_duals
    regrets -= regrets.min(axis=1, keepdims=True)
    scale = _regret_scale(regrets, shares, costs)
    # Tight capacities need detours over dear pairs, and nothing tells in advance how dear.
    scale *= 1 + (max_scale_factor - 1) * uniform(stream) ** 2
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
            OVERLOAD_ODDS * TIGHTENING**progress,
            num_moves // num_stages + 1,
            stream,
        )
        if budget.expired:
            break
    if packing.best_cost[0] == math.inf:
        return repair(allocator, opened[packing.facility]) if may_repair else NO_SOLUTION
    return allocator.assigned(opened[packing.best])


def _regret_scale(regrets: Floats, shares: Floats, costs: Floats) -> float:
    """Return the regret below which each site has a few unused pairs. The result is never 0."""
    others = np.sort(regrets[np.isfinite(regrets) & (shares == 0)])
    if others.any():
        return float(
            max(
                others[min(UNUSED_PAIRS_PER_SITE * shares.shape[1], len(others) - 1)],
                LEAST_SCALE * np.median(others[others > 0]),
            )
        )
    return LEAST_SCALE * float(np.abs(costs[shares > 0]).mean()) or 1.0
