"""Single sourcing: solves the neighbourhood of one facility afresh, and keeps the rest."""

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

MIN_OPEN, MAX_OPEN = 4, 10
NUM_SETS_RACED = 6
DUAL_STEPS, WORK, SWEEPS = 40, 5e6, 150


def redo_region(
    allocator: Allocator,
    solution: FlowSolution,
    reduced: Floats,
    budget: Budget,
    rng: np.random.Generator,
) -> Ints:
    """Each customer's facility after a random region is solved again.

    `reduced` ranks the closed sites, lowest first.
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

    search = SiteSearch(
        local.sites, total_cost(), rng, lambda *_: None, pool_size=3 * NUM_SETS_RACED
    )
    search.offer(np.unique(present))
    search.raise_bound(DUAL_STEPS, budget)
    search.anneal(WORK, budget, heat=3.0)
    ranked = sorted(search.pool, key=search.pool.__getitem__)
    hopeful = [each for each in ranked if search.pool[each] < cost][: 2 * NUM_SETS_RACED]
    drawn = np.sort(rng.permutation(len(hopeful))[:NUM_SETS_RACED])
    sets = dict.fromkeys([tuple(np.unique(present).tolist()), *(hopeful[k] for k in drawn)])
    candidates = list(map(np.array, sets))
    found, found_cost = race(local, candidates, SWEEPS, rng, budget, lambda _: None)
    facilities = solution.facilities.copy()
    if found is not None and found_cost <= cost:
        facilities[customers] = sites[found.facilities]
    return facilities


def merged(
    allocator: Allocator, origin: FlowSolution, present: FlowSolution, redone: Ints
) -> Evaluated:
    """The present solution with the moves that led from `origin` to `redone`, if they still fit."""
    return allocator.assigned(np.where(redone != origin.facilities, redone, present.facilities))


def _choose_region(
    allocator: Allocator, solution: FlowSolution, reduced: Floats, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """The open facilities nearest to a random customer or two, their customers, and spare sites."""
    rates, used = allocator.sites.rates[0], np.unique(solution.facilities)
    # With two centres, capacity can move between distant places.
    centres = rng.integers(rates.shape[1], size=1 + (rng.random() < 0.3))
    nearness = rates[:, centres].min(axis=1)
    opened = used[np.argsort(nearness[used], kind="stable")[: rng.integers(MIN_OPEN, MAX_OPEN + 1)]]
    customers = np.flatnonzero(np.isin(solution.facilities, opened))

    closed = np.setdiff1d(np.arange(len(rates)), used)
    # Sites that are among the nearest of the region's customers.
    ranks = np.argsort(rates[np.ix_(closed, customers)], axis=0, kind="stable")[:4]
    nearby = closed[np.unique(ranks)]
    spare = nearby[np.argsort(reduced[nearby], kind="stable")[: 2 * len(opened)]]
    return customers, np.union1d(opened, spare)
