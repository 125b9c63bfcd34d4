"""The Lagrangian dual of one scenario, by primal-dual steps (after Chambolle & Pock 2011).

A subgradient step opens each site wholly or not at all, and dozens of sites are nearly tied. Here
a site's openness follows its reduced cost gradually, and the multipliers follow the demand that is
missing at the extrapolated openness. That converges many times faster, and from a warm start.
Invariant: every bound is the relaxation's value at some multipliers, however far from the best.
"""

from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Floats
from flpbench.core.numerics import SUM_ERROR
from flpbench.kernels.jit import inner, kernel
from flpbench.problems.capacitated.choice import Choice, choose_sites
from flpbench.problems.capacitated.listed_pairs import (
    ListedPairs,
    list_pairs,
    new_lists,
    solve_listed_knapsack,
    subtract_served,
)
from flpbench.problems.capacitated.sites import Sites
from flpbench.problems.common.status import CLOSED, FREE, OPEN, Status

MAX_NEWTON_STEPS = 30


class Schedule(NamedTuple):
    """How a climb steps, and when it stops. Lengths are in mean earnings on a unit of demand."""

    max_rounds: int
    steps_per_round: int
    # The multipliers' step, and its factor for each round.
    first_step: float
    decay: float
    # The product of the multipliers' step and the openness's.
    coupling: float
    # How far the multipliers may move between two listings of the pairs.
    radius: float
    rounds_per_listing: int
    # It stops when a round closes less than this share of the gap to the cutoff.
    least_progress: float


class NodeDual(NamedTuple):
    """A subproblem with a point of its relaxation. `climb` updates all of it.

    `price[0]` is the dual of the number of open sites if that is limited, else of their capacity.
    """

    status: Status
    multipliers: Floats
    capacity_duals: Floats
    openness: Floats
    price: Floats


class _Total(NamedTuple):
    """The constraint `least` ≤ Σ `sizes` × openness ≤ `most`."""

    sizes: Floats
    least: float
    most: float
    is_capacity: bool


@kernel
def climb(
    sites: Sites, node: NodeDual, needed: float, cutoff: float, schedule: Schedule
) -> tuple[float, float]:
    """Raise the bound until it reaches the cutoff or stalls, and fix sites by reduced costs.

    `needed` is the least capacity of the open sites. Returns the bound and the work done.
    """
    n, m = sites.rates.shape[1:]
    total = _Total(sites.capacities, needed, np.inf, True)
    if sites.fewest > 0 or sites.most < (node.status != CLOSED).sum():
        total = _Total(np.ones(n), float(sites.fewest), float(sites.most), False)
    lists, unit = new_lists(sites, node.status, node.capacity_duals), _mean_earning(sites, node)
    step, radius = schedule.first_step * unit, schedule.radius * unit
    missing, mean = np.empty(m), np.empty(m)
    best, work = -np.inf, 0.0
    for done in range(schedule.max_rounds):
        if done % schedule.rounds_per_listing == 0:
            if total.is_capacity and needed > 0:
                _shift(node, radius)
            list_pairs(sites, node.status, lists, node.multipliers, radius)
            work += m * (node.status != CLOSED).sum()
        mean[:] = 0.0
        for _ in range(schedule.steps_per_round):
            _step(sites, node, lists, total, step, schedule.coupling, missing)
            for customer in range(m):
                mean[customer] += node.multipliers[customer] / schedule.steps_per_round
        work += (schedule.steps_per_round + 1) * (6 * lists.start[-1] + 3 * m + 20 * n)
        # The steps circle around the best multipliers, so their mean is better than any of them.
        choice = _evaluate(
            sites, node.status, lists, np.minimum(mean, lists.ceilings), needed, step
        )
        before, best = best, max(best, choice.bound)
        if best >= cutoff:
            break
        _fix(node.status, choice, cutoff)
        if done > 0 and best - before < schedule.least_progress * (cutoff - best):
            break
        step *= schedule.decay
    return best, work


@kernel
def _mean_earning(sites: Sites, node: NodeDual) -> float:
    """On a unit of demand, at a few open sites. It tells the scale of the rates, and is never 0."""
    earned, amount, num_sites, least = 0.0, 0.0, 0, 0.3 * node.openness.max()
    for site in range(len(node.status)):
        if node.status[site] != CLOSED and node.openness[site] >= least and num_sites < 12:
            num_sites += 1
            for customer in range(len(node.multipliers)):
                gain = node.multipliers[customer] - sites.rates[0, site, customer]
                if gain > node.capacity_duals[site]:
                    earned += sites.masses[0, customer] * (gain - node.capacity_duals[site])
                    amount += sites.masses[0, customer]
    typical = 1e-3 * node.multipliers.sum() / len(node.multipliers)
    return float(max(earned / amount if amount > 0 else 0.0, typical) or 1.0)


@inner
def _shift(node: NodeDual, radius: float) -> None:
    """Trade the price of capacity against all multipliers, until each open site is just full.

    Steps would take long to find this direction. Higher multipliers never lower the linear bound,
    but a higher price lets whole sites' waste of capacity count.
    """
    least = np.inf
    for site in range(len(node.status)):
        if node.status[site] != CLOSED and node.openness[site] > 0:
            least = min(least, node.capacity_duals[site])
    if least < np.inf:
        shift = min(radius - least, node.price[0])
        node.price[0] -= shift
        for customer in range(len(node.multipliers)):
            node.multipliers[customer] = max(node.multipliers[customer] + shift, 0.0)
        for site in range(len(node.status)):
            node.capacity_duals[site] = max(node.capacity_duals[site] + shift, 0.0)


@inner
def _step(
    sites: Sites,
    node: NodeDual,
    lists: ListedPairs,
    total: _Total,
    step: float,
    coupling: float,
    missing: Floats,
) -> None:
    """Move the openness against the reduced costs, then the multipliers with the missing demand."""
    for site in range(len(node.status)):
        if node.status[site] != CLOSED:
            solve_listed_knapsack(sites, lists, node.multipliers, site, step)
    pace = coupling / step
    price = node.price[0] = _find_price(node, lists, total, pace)
    missing[:] = 1.0
    for site in range(len(node.status)):
        moved = _moved(node, lists, total, pace, price, site)
        ahead, node.openness[site] = 2 * moved - node.openness[site], moved
        if ahead != 0 and node.status[site] != CLOSED:
            subtract_served(sites, lists, node.multipliers, site, ahead, missing)
    for customer in range(len(missing)):
        multiplier = node.multipliers[customer] + step * missing[customer]
        node.multipliers[customer] = min(max(multiplier, 0.0), lists.ceilings[customer])


@inner
def _moved(
    node: NodeDual, lists: ListedPairs, total: _Total, pace: float, price: float, site: int
) -> float:
    """A site's next openness."""
    if node.status[site] != FREE:
        return 1.0 if node.status[site] == OPEN else 0.0
    reduced = lists.values[site] - price * total.sizes[site]
    return float(min(max(node.openness[site] - pace * reduced / lists.reachable[site], 0.0), 1.0))


@inner
def _find_price(node: NodeDual, lists: ListedPairs, total: _Total, pace: float) -> float:
    """The price at which the next openness keeps the total, by Newton's method within a bracket."""
    price, low, high = node.price[0], (0.0 if total.is_capacity else -np.inf), np.inf
    stride = (1.0 if total.is_capacity else lists.reachable.sum() / len(total.sizes)) / pace
    for _ in range(MAX_NEWTON_STEPS):
        amount, slope, num_free = 0.0, 0.0, 0
        for site in range(len(node.status)):
            if node.status[site] != CLOSED:
                moved = _moved(node, lists, total, pace, price, site)
                amount += total.sizes[site] * moved
                slope += (0 < moved < 1) * pace * total.sizes[site] ** 2 / lists.reachable[site]
                num_free += node.status[site] == FREE
        wanted = total.least if price > 0 else total.most
        if price == 0:
            wanted = min(max(amount, total.least), total.most)
        if abs(wanted - amount) <= 1e-6 * wanted or num_free == 0:
            break
        low, high = (price, high) if amount < wanted else (low, price)
        stride *= 2
        trial = price + (
            (wanted - amount) / slope if slope > 0 else np.sign(wanted - amount) * stride
        )
        if trial * price < 0 and low <= 0 <= high:
            trial = 0.0
        elif not low < trial < high:
            trial = (low + high) / 2
        price = trial
    return float(price)


@kernel
def _evaluate(
    sites: Sites,
    status: Status,
    lists: ListedPairs,
    multipliers: Floats,
    needed: float,
    margin: float,
) -> Choice:
    """The relaxation at these multipliers, with its bounds on the whole cost."""
    constant, earnings = 0.0, 0.0
    for site in range(len(status)):
        if status[site] != CLOSED:
            solve_listed_knapsack(sites, lists, multipliers, site, margin)
            earnings += sites.fixed[0, site] - lists.values[site]
    for customer in range(len(multipliers)):
        constant += sites.masses[0, customer] * multipliers[customer]
    constant -= SUM_ERROR * (constant + earnings)
    choice = choose_sites(lists.values, sites.capacities, status, needed, sites.fewest, sites.most)
    return Choice(
        constant + choice.bound, constant + choice.linear_bound, choice.is_open, choice.reduced
    )


@inner
def _fix(status: Status, choice: Choice, cutoff: float) -> None:
    """Fix each free site whose other state would lift the bound to the cutoff."""
    for site in range(len(status)):
        if status[site] == FREE and choice.linear_bound + abs(choice.reduced[site]) >= cutoff:
            status[site] = CLOSED if choice.reduced[site] > 0 else OPEN
