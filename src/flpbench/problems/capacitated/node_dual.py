"""The Lagrangian dual of one scenario, by primal-dual steps (after Chambolle & Pock 2011).

The dual maximises Σ masses[j] u[j] + min Σ v[i] y[i] over the multipliers u, where v[i] is the
value of site i's knapsack (see `knapsack`). A subgradient method sets each y[i] to 0 or 1, and
zigzags because dozens of sites are nearly tied. Here y is fractional and moves gradually, which
converges many times faster and profits from a warm start. One step of length t is:

1. Solve the knapsacks at u, which gives v[i] and the shares x[i, j].
2. Set y'[i] = y[i] - (coupling / t) (v[i] - price × size[i]) / reachable[i], clipped to [0, 1]. The
   price is chosen so that Σ size[i] y'[i] stays within its limits. The sizes are 1 if the number of
   sites is limited, and otherwise the capacities. `reachable` is from `listed_pairs`.
3. Set u[j] = u[j] + t (1 - Σ_i (2 y'[i] - y[i]) x[i, j]), clipped to [0, ceilings[j]].

After each round of steps, the relaxation is solved at the round's mean multipliers. That gives the
bound, and reduced costs by which sites are fixed open or closed.

Invariant: every bound is the relaxation's value at some multipliers, so it is valid whether or not
the steps have converged.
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

# The search for the price ends after this many steps, or at this relative error of the total.
MAX_NEWTON_STEPS = 30
PRICE_TOLERANCE = 1e-6
# The unit of step length is measured on this many sites, whose y is this share of the largest.
NUM_SAMPLED_SITES = 12
LEAST_SAMPLED_Y = 0.3
# The unit of step length is at least this share of the mean multiplier.
LEAST_UNIT = 1e-3


class Schedule(NamedTuple):
    """The step lengths and stopping rules of a dual ascent.

    Lengths are multiples of the sites' mean earnings on a unit of demand.
    """

    max_rounds: int
    steps_per_round: int
    # The multipliers' step starts at `first_step`, and is multiplied by `decay` after each round.
    first_step: float
    decay: float
    # The step of y is `coupling` divided by the step of the multipliers.
    coupling: float
    # The multipliers may rise by this much between two listings of the pairs.
    radius: float
    rounds_per_listing: int
    # The ascent stops when a round closes less than this share of the gap to the cutoff.
    least_progress: float


class NodeDual(NamedTuple):
    """A node's fixed sites, with a point of its relaxation. `dual_ascent` updates every field.

    `y[i]` is the fraction to which site i is open. `price[0]` is the dual of the number of open
    sites if that number is limited, and otherwise the dual of their total capacity.
    """

    status: Status
    multipliers: Floats
    capacity_duals: Floats
    y: Floats
    price: Floats


class _Total(NamedTuple):
    """The constraint `least` ≤ Σ `sizes` × y ≤ `most`."""

    sizes: Floats
    least: float
    most: float
    is_capacity: bool


@kernel
def dual_ascent(
    sites: Sites, node: NodeDual, needed: float, cutoff: float, schedule: Schedule
) -> tuple[float, float]:
    """Raise a node's bound, fix sites by reduced costs, and return the bound and the work done.

    The ascent ends when the bound reaches `cutoff`, stalls, or has had the schedule's rounds.
    `needed` is the least total capacity of the open sites.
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
    """Return the mean earnings on a unit of demand at a few open sites, which is never 0.

    This is the unit of step length, so that the steps suit the scale of the rates.
    """
    earned, amount, num_sites = 0.0, 0.0, 0
    least = LEAST_SAMPLED_Y * node.y.max()
    for site in range(len(node.status)):
        if node.status[site] != CLOSED and node.y[site] >= least and num_sites < NUM_SAMPLED_SITES:
            num_sites += 1
            for customer in range(len(node.multipliers)):
                gain = node.multipliers[customer] - sites.rates[0, site, customer]
                if gain > node.capacity_duals[site]:
                    earned += sites.masses[0, customer] * (gain - node.capacity_duals[site])
                    amount += sites.masses[0, customer]
    typical = LEAST_UNIT * node.multipliers.sum() / len(node.multipliers)
    return float(max(earned / amount if amount > 0 else 0.0, typical) or 1.0)


@inner
def _shift(node: NodeDual, radius: float) -> None:
    """Shift all multipliers and capacity duals by one amount, and the price by its opposite.

    The shift brings the least capacity dual of the sites with y > 0 to `radius`, as far as the
    price stays non-negative. Ordinary steps would take long to find this direction. Higher
    multipliers never lower the linear bound, but a higher price lets the covering knapsack count
    the capacity that binary y leaves unused.
    """
    least = np.inf
    for site in range(len(node.status)):
        if node.status[site] != CLOSED and node.y[site] > 0:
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
    """Take one step: move y against the reduced costs, then the multipliers with unmet demand.

    `missing` is work space.
    """
    for site in range(len(node.status)):
        if node.status[site] != CLOSED:
            solve_listed_knapsack(sites, lists, node.multipliers, site, step)
    y_step = coupling / step
    price = node.price[0] = _find_price(node, lists, total, y_step)
    missing[:] = 1.0
    for site in range(len(node.status)):
        next_y = _next_y(node, lists, total, y_step, price, site)
        extrapolated, node.y[site] = 2 * next_y - node.y[site], next_y
        if extrapolated != 0 and node.status[site] != CLOSED:
            subtract_served(sites, lists, node.multipliers, site, extrapolated, missing)
    for customer in range(len(missing)):
        multiplier = node.multipliers[customer] + step * missing[customer]
        node.multipliers[customer] = min(max(multiplier, 0.0), lists.ceilings[customer])


@inner
def _next_y(
    node: NodeDual, lists: ListedPairs, total: _Total, y_step: float, price: float, site: int
) -> float:
    """Return a site's y after a step at this price."""
    if node.status[site] != FREE:
        return 1.0 if node.status[site] == OPEN else 0.0
    reduced = lists.values[site] - price * total.sizes[site]
    return float(min(max(node.y[site] - y_step * reduced / lists.reachable[site], 0.0), 1.0))


@inner
def _find_price(node: NodeDual, lists: ListedPairs, total: _Total, y_step: float) -> float:
    """Return the price at which the next y meets `total`, by Newton's method within a bracket."""
    price, low, high = node.price[0], (0.0 if total.is_capacity else -np.inf), np.inf
    stride = (1.0 if total.is_capacity else lists.reachable.sum() / len(total.sizes)) / y_step
    for _ in range(MAX_NEWTON_STEPS):
        amount, slope, num_free = 0.0, 0.0, 0
        for site in range(len(node.status)):
            if node.status[site] != CLOSED:
                next_y = _next_y(node, lists, total, y_step, price, site)
                amount += total.sizes[site] * next_y
                slope += (0 < next_y < 1) * y_step * total.sizes[site] ** 2 / lists.reachable[site]
                num_free += node.status[site] == FREE
        wanted = total.least if price > 0 else total.most
        if price == 0:
            wanted = min(max(amount, total.least), total.most)
        if abs(wanted - amount) <= PRICE_TOLERANCE * wanted or num_free == 0:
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
    """Solve the relaxation at these multipliers, and return its choice with bounds on the cost."""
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
