"""For few facilities among very many points, where lists of all pairs in reach would not fit.

The search works on a small share of the sites. Its multipliers then price all sites straight from
their coordinates, which gives a true bound, shows which sites to add, and rules most others out.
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
# Sites for each one that may open: at the start, added in a round, and kept from the last.
FIRST_SITES, ADDED_SITES, KEPT_SITES = 15, 12, 25
# Rounds, if there is no time limit.
MAX_ROUNDS = 25


def is_too_large(instance: UflpInstance, num_sites: int) -> bool:
    """Whether to sift, given this many sites in play."""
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
    """Rule sites out until the rest can be listed, and `finish` the search on those."""
    network, most = instance.network, open_limits(instance)[1]
    alive = np.flatnonzero(~network.forced_closed)
    best = np.flatnonzero(network.forced_open)
    sites = np.union1d(rng.permutation(alive)[: FIRST_SITES * most], best)
    result, cost, bound, multipliers, done = Result(None), math.inf, 0.0, None, 0
    while True:
        is_last = not is_too_large(instance, len(alive))
        sites = np.union1d(alive if is_last else sites, best)
        start = None if multipliers is None else np.isin(sites, best)
        within = budget.converting(partial(_renumbered, sites=sites))
        search = counted_search(_only(instance, sites), rng, within, start, multipliers)
        assert isinstance(search, CertifiedSearch)
        (finish if is_last else _improve)(search)
        if (found := search.result()).solution is not None and search.incumbent.total < cost:
            result = replace(found, solution=_renumbered(found.solution, sites))
            cost, best = search.incumbent.total, result.solution.open
        if is_last:
            return replace(result, bound=max(bound, min(found.bound or 0.0, cost)))
        multipliers, done = search.root.dual.multipliers, done + 1
        in_use = search.root.sites[search.root.dual.openness > 0.01]
        del search
        if (choice := _price(instance, alive, multipliers, budget)) is not None:
            bound = max(bound, min(choice.bound, cost))
            chosen = _promising(instance, alive, choice.reduced, best, np.isin(alive, sites))
            sites = np.union1d(alive[chosen], sites[in_use])
            alive = np.union1d(alive[choice.linear_bound + choice.reduced < cost], best)
        if budget.expired or (done == MAX_ROUNDS and not budget.limited):
            return replace(result, bound=bound)


def _improve(search: CertifiedSearch) -> None:
    search.raise_bound(rounds=3)
    search.round_relaxation(2)


def _price(
    instance: UflpInstance, sites: Ints, multipliers: Floats, budget: Budget
) -> Choice | None:
    """The relaxation on these sites, or None if time runs out."""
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
    """Around each open facility, the new and the present sites of lowest reduced cost."""
    assert isinstance(instance.costs, CoordinateCosts)
    points = instance.costs.facility_points
    homes = np.square(points[sites, None] - points[best]).sum(axis=2).argmin(axis=1)
    chosen, order = np.zeros(len(sites), dtype=bool), np.argsort(reduced, kind="stable")
    for home in range(len(best)):
        own = order[homes[order] == home]
        chosen[own[~present[own]][:ADDED_SITES]] = chosen[own[present[own]][:KEPT_SITES]] = True
    return chosen


def _only(instance: UflpInstance, sites: Ints) -> UflpInstance:
    """The instance with only these sites."""
    costs, forced = instance.costs, np.flatnonzero(instance.network.forced_open[sites])
    assert isinstance(costs, CoordinateCosts)
    return replace(
        instance,
        fixed_costs=frozen(instance.fixed_costs[sites]),
        costs=replace(costs, facility_points=costs.facility_points[sites]),
        network=Network.of(len(sites), instance.num_customers, forced_open=forced),
    )


def _renumbered(solution: FlowSolution, sites: Ints) -> FlowSolution:
    return replace(solution, open=sites[solution.open], facilities=sites[solution.facilities])
