"""Prices sets of sites, and remembers each answer as a cut that bounds all other sets.

Invariant: in scenario s, every set costs at least `constants[s, k]` + Σ `worths[s, i, k]` over its
sites, for every k; `sums[s, k]` is that bound for the set `is_open`.
"""

from typing import NamedTuple

import numpy as np

from flpbench.backends.transportation import transport
from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.draws import Stream, below
from flpbench.core.jit import inner, kernel, vectorised
from flpbench.core.numerics import OPTIMALITY_TOLERANCE, SUM_ERROR
from flpbench.problems.common.siting.knapsack import site_worths
from flpbench.problems.common.siting.sites import Goal, Sites, value_of

# The first cut is the Lagrangian one, and is never replaced.
CUTS_IN_ALL, MIN_CUTS = 256, 32


class Cuts(NamedTuple):
    # With a last row of zeros, for "no site".
    worths: Floats
    constants: Floats
    sums: Floats
    latest: Ints
    is_open: Bools
    # Capacity prices to start from, and those of the set priced last.
    margins: Floats
    trial_margins: Floats
    work: Floats


def new_cuts(sites: Sites) -> Cuts:
    num_scenarios, n = sites.fixed.shape
    count = max(CUTS_IN_ALL // num_scenarios, MIN_CUTS)
    return Cuts(
        worths=np.zeros((num_scenarios, n + 1, count)),
        constants=np.zeros((num_scenarios, count)),
        sums=np.zeros((num_scenarios, count)),
        latest=np.zeros(num_scenarios, np.int64),
        is_open=np.zeros(n, dtype=bool),
        margins=np.zeros((num_scenarios, n)),
        trial_margins=np.zeros((num_scenarios, n)),
        work=np.zeros(1),
    )


@kernel
def allocate(
    sites: Sites, scenario: int, opened: Ints, margins: Floats, cutoff: float
) -> tuple[float, Floats, Floats]:
    """One scenario's cost, the flows of the open sites and any shortage, and customers' prices.

    `margins` has a warm start for every site, and gets the open sites' duals.
    """
    demands, short = sites.demands[scenario], sites.shortage_rate < np.inf
    rates = np.empty((len(demands), len(opened) + short))
    capacities, duals = np.full(rates.shape[1], np.inf), np.zeros(rates.shape[1])
    cost = 0.0
    for column, site in enumerate(opened):
        rates[:, column] = sites.rates[scenario, site]
        capacities[column], duals[column] = sites.capacities[site], margins[site]
        cost += sites.fixed[scenario, site]
    rates[:, len(opened) :] = sites.shortage_rate
    service, flows = transport(rates, demands, capacities, duals, cutoff - cost)
    prices = np.full(len(demands), np.inf)
    for customer in range(len(demands)):
        idle = demands[customer] == 0
        for column in range(len(duals)):
            prices[customer] = min(
                prices[customer], rates[customer, column] + (0.0 if idle else duals[column])
            )
        if idle and sites.masses[scenario, customer] > 0:
            cost += sites.masses[scenario, customer] * prices[customer]
        prices[customer] = min(prices[customer], sites.shortage_rate)
    margins[opened] = duals[: len(opened)]
    return cost + service, flows, prices


@kernel
def price(
    sites: Sites, goal: Goal, cuts: Cuts, opened: Ints, costs: Floats, threshold: float
) -> float:
    """The value of a set, or a lower bound on it if that is above `threshold`.

    `costs` comes with a lower bound for each scenario, and gets the exact costs.
    """
    for scenario in np.argsort(-goal.weights * costs):
        weight = goal.weights[scenario]
        others = (goal.weights * costs).sum() - goal.weights[scenario] * costs[scenario]
        cutoff = (threshold - (0.0 if goal.minimax else others)) / weight if weight > 0 else np.inf
        margins = cuts.margins[scenario].copy()
        costs[scenario], _, prices = allocate(
            sites, scenario, opened, margins, cutoff + OPTIMALITY_TOLERANCE * abs(cutoff)
        )
        cuts.work[0] += len(prices) * (20 * len(opened) + len(margins))
        if costs[scenario] == np.inf:
            return np.inf
        cuts.latest[scenario] = cuts.latest[scenario] % (cuts.sums.shape[1] - 1) + 1
        add_cut(sites, cuts, scenario, cuts.latest[scenario], prices)
        cuts.trial_margins[scenario][opened] = margins[opened]
        if value_of(goal, costs) > threshold:
            break
    return value_of(goal, costs)


@kernel
def add_cut(sites: Sites, cuts: Cuts, scenario: int, slot: int, prices: Floats) -> None:
    worths, cuts.trial_margins[scenario] = site_worths(sites, scenario, prices)
    cuts.worths[scenario, :-1, slot] = worths
    constant = (sites.masses[scenario] * prices).sum()
    # The sites' earnings cancel most of the constant, and huge prices leave an error behind.
    earnings = np.abs(sites.fixed[scenario] - worths).sum()
    cuts.constants[scenario, slot] = constant - SUM_ERROR * (constant + earnings)
    cuts.sums[scenario, slot] = cuts.constants[scenario, slot] + worths[cuts.is_open].sum()


@inner
def centre_on(cuts: Cuts, opened: Ints) -> None:
    """Make this the set that `sums` and `bound_after` refer to."""
    cuts.is_open[:] = False
    for scenario in range(len(cuts.sums)):
        sums = cuts.sums[scenario]
        for slot in range(len(sums)):
            sums[slot] = cuts.constants[scenario, slot]
        for site in opened:
            cuts.is_open[site], worths = True, cuts.worths[scenario, site]
            for slot in range(len(sums)):
                sums[slot] += worths[slot]


@vectorised
def bound_after(cuts: Cuts, scenario: int, move: tuple[int, int, int, int]) -> float:
    """The best cut's bound after closing the move's first two sites and opening its last two."""
    sums, worths, best = cuts.sums[scenario], cuts.worths[scenario], 0.0
    a, b, c, d = worths[move[0]], worths[move[1]], worths[move[2]], worths[move[3]]
    for slot in range(len(sums)):
        best = max(best, sums[slot] - a[slot] - b[slot] + c[slot] + d[slot])
    return best


@kernel
def draw_unrefuted(
    goal: Goal,
    cuts: Cuts,
    origin: Ints,
    pools: tuple[Ints, Ints],
    count: int,
    threshold: float,
    max_draws: int,
    stream: Stream,
) -> Ints:
    """Swap `count` random sites between the pools, until the cuts allow `threshold`.

    Returns the sites swapped, or none if all draws were refuted.
    """
    centre_on(cuts, origin)
    (leaving, entering) = pools
    costs = np.zeros(len(cuts.sums))
    bounds = np.empty(cuts.sums.shape[1])
    for _ in range(max_draws):
        for pool in (leaving, entering):
            for position in range(count):
                other = position + below(stream, len(pool) - position)
                pool[position], pool[other] = pool[other], pool[position]
        costs[:] = 0.0
        for scenario in range(len(costs)):
            for slot in range(len(bounds)):
                bounds[slot] = cuts.sums[scenario, slot]
            for position in range(count):
                added = cuts.worths[scenario, entering[position]]
                removed = cuts.worths[scenario, leaving[position]]
                for slot in range(len(bounds)):
                    bounds[slot] += added[slot] - removed[slot]
            costs[scenario] = bounds.max()
        if value_of(goal, costs) <= threshold:
            return np.append(leaving[:count], entering[:count])
    return origin[:0]
