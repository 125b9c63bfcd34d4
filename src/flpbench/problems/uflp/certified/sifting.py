"""Sifting, for few facilities among so many points that the neighbour lists would not fit.

The first working set of sites is a random sample. Each round has these steps:

1. Search the problem restricted to the working set, for a solution and multipliers p.
2. Price all remaining sites straight from their coordinates. In the symbols of `kernels.dual`,
   site i has the value f[i] - Σ max(0, p[j] - c[j, i]). The sum of p and of the best allowed
   choice of values is a lower bound for the entire instance.
3. Rule out each site whose opening would lift that bound to the best cost.
4. Make the next working set from the sites of lowest reduced cost around each open facility.

Once the remaining sites can be listed, an ordinary search finishes on them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints, frozen
from flpbench.core.budget import Budget
from flpbench.core.numerics import NEGLIGIBLE
from flpbench.core.solver import Result
from flpbench.instances.network import Network
from flpbench.problems.capacitated.choice import Choice, choose_sites
from flpbench.problems.common.flows import FlowSolution
from flpbench.problems.common.rules import open_limits
from flpbench.problems.common.status import FREE, OPEN
from flpbench.problems.uflp.certified.counted import OPEN_PER_LIST, counted_search
from flpbench.problems.uflp.certified.search import CertifiedSearch
from flpbench.problems.uflp.costs import CoordinateCosts, in_blocks
from flpbench.problems.uflp.instance import UflpInstance

MAX_LISTED_PAIRS = 6_000_000
# For each facility that may open, the working set starts with this many sites.
FIRST_SITES = 15
# For each open facility, a round adds this many sites to the working set and keeps this many.
ADDED_SITES = 12
KEPT_SITES = 25
# A site also stays in the working set if its fractional y exceeds this.
MIN_Y_TO_KEEP = 0.01
# Sifting stops after this many rounds if there is no time limit.
MAX_ROUNDS = 25


def is_too_large(instance: UflpInstance, num_sites: int) -> bool:
    """Return whether lists of `num_sites` sites would be so long that sifting is needed.

    Only coordinates without a maximum distance can be sifted, and only if there are many more sites
    than a working set holds.
    """
    costs, most = instance.costs, open_limits(instance)[1]
    if not isinstance(costs, CoordinateCosts) or costs.max_distance is not None:
        return False
    depth = num_sites * min(OPEN_PER_LIST / most, 1.0)
    is_few = num_sites <= 2 * (ADDED_SITES + KEPT_SITES) * most
    return depth * instance.num_customers > MAX_LISTED_PAIRS and not is_few


def sift(
    instance: UflpInstance,
    finish: Callable[[CertifiedSearch], None],
    rng: np.random.Generator,
    budget: Budget,
) -> Result:
    """Rule sites out until the rest can be listed, and return the result of `finish` on those.

    If the time or the rounds run out first, return the best solution and bound so far.
    """
    network, most = instance.network, open_limits(instance)[1]
    remaining = np.flatnonzero(~network.forced_closed)
    best = np.flatnonzero(network.forced_open)
    sites = np.union1d(rng.permutation(remaining)[: FIRST_SITES * most], best)
    result, cost, bound = Result(None), math.inf, 0.0
    multipliers, done = None, 0
    while True:
        is_last = not is_too_large(instance, len(remaining))
        sites = np.union1d(remaining if is_last else sites, best)
        start = None if multipliers is None else np.isin(sites, best)
        within = budget.converting(partial(_renumbered, sites=sites))
        search = counted_search(_only(instance, sites), rng, within, start, multipliers)
        assert isinstance(search, CertifiedSearch)
        if is_last:
            finish(search)
        else:
            _improve(search)
        found = search.result()
        if found.solution is not None and search.incumbent.total < cost:
            result = replace(found, solution=_renumbered(found.solution, sites))
            cost, best = search.incumbent.total, result.solution.open
        if is_last:
            return replace(result, bound=max(bound, min(found.bound or 0.0, cost)))
        multipliers, done = search.root.dual.multipliers, done + 1
        in_use = search.root.sites[search.root.dual.y > MIN_Y_TO_KEEP]
        del search
        choice = _price(instance, remaining, multipliers, budget)
        if choice is not None:
            bound = max(bound, min(choice.bound, cost))
            chosen = _promising(
                instance, remaining, choice.reduced, best, np.isin(remaining, sites)
            )
            sites = np.union1d(remaining[chosen], sites[in_use])
            remaining = np.union1d(remaining[choice.linear_bound + choice.reduced < cost], best)
        if budget.expired or (done == MAX_ROUNDS and not budget.limited):
            return replace(result, bound=bound)


def _improve(search: CertifiedSearch) -> None:
    """Search a working set briefly, for better multipliers and a better solution."""
    search.raise_bound(rounds=3)
    search.round_relaxation(2)


def _price(
    instance: UflpInstance, sites: Ints, multipliers: Floats, budget: Budget
) -> Choice | None:
    """Return the Lagrangian bound and reduced costs of these sites, or None if time runs out."""
    earnings = np.zeros(len(sites))
    for block in in_blocks(np.arange(instance.num_customers), 4 * len(sites)):
        if budget.expired:
            return None
        gains = multipliers[block, None] - instance.costs.between(block[:, None], sites)
        earnings += np.maximum(gains, 0.0, out=gains).sum(axis=0)
    status = np.where(instance.network.forced_open[sites], OPEN, FREE).astype(np.int8)
    values, limits = instance.fixed_costs[sites] - earnings, open_limits(instance)
    choice = choose_sites(values, np.ones(len(sites)), status, 0.0, *limits)
    constant = math.fsum(multipliers) * (1 - NEGLIGIBLE)
    return choice._replace(
        bound=choice.bound + constant, linear_bound=choice.linear_bound + constant
    )


def _promising(
    instance: UflpInstance, sites: Ints, reduced: Floats, best: Ints, present: Bools
) -> Bools:
    """Return a mask of the `sites` that go into the next working set.

    Each site belongs to its nearest facility in the solution `best`. Of each facility's sites,
    those of lowest reduced cost are chosen: some that are `present` in the working set, and some
    that are new.
    """
    assert isinstance(instance.costs, CoordinateCosts)
    points = instance.costs.facility_points
    nearest_open = np.square(points[sites, None] - points[best]).sum(axis=2).argmin(axis=1)
    chosen, order = np.zeros(len(sites), dtype=bool), np.argsort(reduced, kind="stable")
    for facility in range(len(best)):
        own = order[nearest_open[order] == facility]
        chosen[own[~present[own]][:ADDED_SITES]] = True
        chosen[own[present[own]][:KEPT_SITES]] = True
    return chosen


def _only(instance: UflpInstance, sites: Ints) -> UflpInstance:
    """Return the instance restricted to these sites."""
    costs, forced = instance.costs, np.flatnonzero(instance.network.forced_open[sites])
    assert isinstance(costs, CoordinateCosts)
    return replace(
        instance,
        fixed_costs=frozen(instance.fixed_costs[sites]),
        costs=replace(costs, facility_points=costs.facility_points[sites]),
        network=Network.of(len(sites), instance.num_customers, forced_open=forced),
    )


def _renumbered(solution: FlowSolution, sites: Ints) -> FlowSolution:
    """Return a solution of the instance restricted to `sites`, in the original numbering."""
    return replace(solution, open=sites[solution.open], facilities=sites[solution.facilities])
