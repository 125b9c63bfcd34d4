"""Single sourcing: a large-neighbourhood search that solves one region again and keeps the rest.

1. Choose a region: a few neighbouring open sites, their customers, and closed sites nearby.
2. Search for good sets of the region's sites as if demands could be split.
3. Race the present set against some sets whose split cost is below the region's present cost.
4. Take the winner's assignment if it costs no more.
"""

from dataclasses import replace

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import total_cost
from flpbench.problems.cflp.allocation import Allocator, Evaluated
from flpbench.problems.cflp.instance import CflpInstance
from flpbench.problems.cflp.packing import race
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import is_counted

# A region has between these numbers of open sites, and this many closed sites for each of those.
MIN_OPEN = 4
MAX_OPEN = 10
SPARE_PER_OPEN = 2
# A closed site can join if it is among this many nearest to one of the region's customers.
NUM_NEAREST = 4
TWO_CENTRES_PROBABILITY = 0.3
# The search for a region's sites takes these volume steps, and anneals with this work and heat.
DUAL_STEPS = 40
WORK = 5e6
HEAT = 3.0
# Of the POOL_SIZE best sets, the race draws NUM_SETS_RACED from the best SHORTLIST_SIZE.
NUM_SETS_RACED = 6
SHORTLIST_SIZE = 2 * NUM_SETS_RACED
POOL_SIZE = 3 * NUM_SETS_RACED
# The race's first round makes this many moves for each candidate pair.
SWEEPS = 150


def reoptimise_region(
    allocator: Allocator,
    solution: FlowSolution,
    reduced: Floats,
    budget: Budget,
    rng: np.random.Generator,
) -> Ints:
    """Solve a random region again, and return every customer's facility afterwards.

    `reduced` holds the sites' reduced costs. The closed sites with the lowest join the region.
    """
    customers, sites = _choose_region(allocator, solution, reduced, rng)
    data = allocator.sites
    region = CflpInstance.from_matrix(
        data.fixed[0, sites],
        data.capacities[sites],
        data.demands[0, customers],
        allocator.costs[np.ix_(customers, sites)],
    )
    present = np.searchsorted(sites, solution.facilities[customers])
    if is_counted(allocator.instance):
        elsewhere = len(np.unique(solution.facilities)) - len(np.unique(present))
        fewest = min(max(data.fewest - elsewhere, 0), len(np.unique(present)))
        region = replace(region, min_open=fewest, max_open=data.most - elsewhere)
    local = Allocator(replace(region, single_source=True))
    cost = local.assigned(present).cost

    search = SiteSearch(local.sites, total_cost(), rng, lambda *_: None, pool_size=POOL_SIZE)
    search.offer(np.unique(present))
    search.raise_bound(DUAL_STEPS, budget)
    search.anneal(WORK, budget, heat=HEAT)
    ranked = sorted(search.pool, key=search.pool.__getitem__)
    promising = [each for each in ranked if search.pool[each] < cost][:SHORTLIST_SIZE]
    drawn = np.sort(rng.permutation(len(promising))[:NUM_SETS_RACED])
    sets = dict.fromkeys([tuple(np.unique(present).tolist()), *(promising[k] for k in drawn)])
    candidates = list(map(np.array, sets))
    found, found_cost = race(local, candidates, SWEEPS, rng, budget, lambda _: None)
    facilities = solution.facilities.copy()
    if found is not None and found_cost <= cost:
        facilities[customers] = sites[found.facilities]
    return facilities


def merged(
    allocator: Allocator, origin: FlowSolution, present: FlowSolution, reoptimised: Ints
) -> Evaluated:
    """Return the solution `present` with the moves that led from `origin` to `reoptimised`.

    Parallel searches all start from `origin`, so their moves may not fit together. The result is
    then `NO_SOLUTION`.
    """
    return allocator.assigned(
        np.where(reoptimised != origin.facilities, reoptimised, present.facilities)
    )


def _choose_region(
    allocator: Allocator, solution: FlowSolution, reduced: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """Return the customers and the sites of a region around one or two random customers."""
    rates, used = allocator.sites.rates[0], np.unique(solution.facilities)
    # With two centres, capacity can move between distant places.
    centres = rng.integers(rates.shape[1], size=1 + (rng.random() < TWO_CENTRES_PROBABILITY))
    nearness = rates[:, centres].min(axis=1)
    opened = used[np.argsort(nearness[used], kind="stable")[: rng.integers(MIN_OPEN, MAX_OPEN + 1)]]
    customers = np.flatnonzero(np.isin(solution.facilities, opened))

    closed = np.setdiff1d(np.arange(len(rates)), used)
    # Only closed sites near one of the region's customers are worth trying.
    ranks = np.argsort(rates[np.ix_(closed, customers)], axis=0, kind="stable")[:NUM_NEAREST]
    nearby = closed[np.unique(ranks)]
    spare = nearby[np.argsort(reduced[nearby], kind="stable")[: SPARE_PER_OPEN * len(opened)]]
    return customers, np.union1d(opened, spare)
