"""Evaluates sets of sites, and keeps each evaluation as a Benders cut that bounds all other sets.

Invariant: in scenario s and for every k, a set costs at least `constants[s, k]` plus the sum of
`site_values[s, i, k]` over its sites (Van Roy 1986).
"""

from typing import NamedTuple

import numpy as np

from flpbench.backends.transportation import transport
from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import OPTIMALITY_TOLERANCE, SUM_ERROR
from flpbench.kernels.draws import Stream, below
from flpbench.kernels.jit import inner, kernel, vectorised
from flpbench.problems.capacitated.knapsack import solve_knapsacks
from flpbench.problems.capacitated.sites import Objective, Sites, value_of

# The first cut is the Lagrangian one, and is never replaced.
CUTS_IN_ALL, MIN_CUTS = 256, 32


class Cuts(NamedTuple):
    """The latest cuts of each scenario.

    - `site_values[s, i, k]`, `constants[s, k]`: cut k. A last row of zeros stands for "no site".
    - `is_open`: the set that the cuts are centred on; `sums[s, k]` is cut k's bound on it.
    - `latest[s]`: the slot that was written last.
    - `capacity_duals[s, i]`: where the next allocation starts; `trial_duals` are the last one's.
    - `work[0]`: the pairs visited so far.
    """

    site_values: Floats
    constants: Floats
    sums: Floats
    latest: Ints
    is_open: Bools
    capacity_duals: Floats
    trial_duals: Floats
    work: Floats


def new_cuts(sites: Sites) -> Cuts:
    """Cuts that are all zero, and so bound nothing yet."""
    num_scenarios, n = sites.fixed.shape
    count = max(CUTS_IN_ALL // num_scenarios, MIN_CUTS)
    return Cuts(
        site_values=np.zeros((num_scenarios, n + 1, count)),
        constants=np.zeros((num_scenarios, count)),
        sums=np.zeros((num_scenarios, count)),
        latest=np.zeros(num_scenarios, np.int64),
        is_open=np.zeros(n, dtype=bool),
        capacity_duals=np.zeros((num_scenarios, n)),
        trial_duals=np.zeros((num_scenarios, n)),
        work=np.zeros(1),
    )


@kernel
def allocate(
    sites: Sites, scenario: int, opened: Ints, capacity_duals: Floats, cutoff: float
) -> tuple[float, Floats, Floats]:
    """One scenario's cost, the flows of the open sites and any shortage, and the multipliers.

    `capacity_duals` has a warm start for every site, and gets the open sites' duals.
    """
    demands, short = sites.demands[scenario], sites.shortage_rate < np.inf
    rates = np.empty((len(demands), len(opened) + short))
    capacities, duals = np.full(rates.shape[1], np.inf), np.zeros(rates.shape[1])
    cost = 0.0
    for column, site in enumerate(opened):
        rates[:, column] = sites.rates[scenario, site]
        capacities[column], duals[column] = sites.capacities[site], capacity_duals[site]
        cost += sites.fixed[scenario, site]
    rates[:, len(opened) :] = sites.shortage_rate
    service, flows = transport(rates, demands, capacities, duals, cutoff - cost)
    multipliers = np.full(len(demands), np.inf)
    for customer in range(len(demands)):
        idle = demands[customer] == 0
        for column in range(len(duals)):
            multipliers[customer] = min(
                multipliers[customer], rates[customer, column] + (0.0 if idle else duals[column])
            )
        if idle and sites.masses[scenario, customer] > 0:
            cost += sites.masses[scenario, customer] * multipliers[customer]
        multipliers[customer] = min(multipliers[customer], sites.shortage_rate)
    capacity_duals[opened] = duals[: len(opened)]
    return cost + service, flows, multipliers


@kernel
def evaluate(
    sites: Sites, objective: Objective, cuts: Cuts, opened: Ints, costs: Floats, threshold: float
) -> float:
    """The value of a set, or a lower bound on it if that is above `threshold`.

    `costs` comes with a lower bound for each scenario, and gets the exact costs.
    """
    for scenario in np.argsort(-objective.weights * costs):
        weight = objective.weights[scenario]
        others = (objective.weights * costs).sum() - objective.weights[scenario] * costs[scenario]
        cutoff = (
            (threshold - (0.0 if objective.minimax else others)) / weight if weight > 0 else np.inf
        )
        capacity_duals = cuts.capacity_duals[scenario].copy()
        costs[scenario], _, multipliers = allocate(
            sites, scenario, opened, capacity_duals, cutoff + OPTIMALITY_TOLERANCE * abs(cutoff)
        )
        cuts.work[0] += len(multipliers) * (20 * len(opened) + len(capacity_duals))
        if costs[scenario] == np.inf:
            return np.inf
        cuts.latest[scenario] = cuts.latest[scenario] % (cuts.sums.shape[1] - 1) + 1
        add_cut(sites, cuts, scenario, cuts.latest[scenario], multipliers)
        cuts.trial_duals[scenario][opened] = capacity_duals[opened]
        if value_of(objective, costs) > threshold:
            break
    return value_of(objective, costs)


@kernel
def add_cut(sites: Sites, cuts: Cuts, scenario: int, slot: int, multipliers: Floats) -> None:
    """Write the cut of these multipliers into a slot."""
    site_values, cuts.trial_duals[scenario] = solve_knapsacks(sites, scenario, multipliers)
    cuts.site_values[scenario, :-1, slot] = site_values
    constant = (sites.masses[scenario] * multipliers).sum()
    # The sites' earnings cancel most of the constant, and huge multipliers leave an error behind.
    earnings = np.abs(sites.fixed[scenario] - site_values).sum()
    cuts.constants[scenario, slot] = constant - SUM_ERROR * (constant + earnings)
    cuts.sums[scenario, slot] = cuts.constants[scenario, slot] + site_values[cuts.is_open].sum()


@inner
def centre_on(cuts: Cuts, opened: Ints) -> None:
    """Make this the set that `sums` and `bound_after` refer to."""
    cuts.is_open[:] = False
    for scenario in range(len(cuts.sums)):
        sums = cuts.sums[scenario]
        for slot in range(len(sums)):
            sums[slot] = cuts.constants[scenario, slot]
        for site in opened:
            cuts.is_open[site], site_values = True, cuts.site_values[scenario, site]
            for slot in range(len(sums)):
                sums[slot] += site_values[slot]


@vectorised
def bound_after(cuts: Cuts, scenario: int, move: tuple[int, int, int, int]) -> float:
    """The best cut's bound after closing the move's first two sites and opening its last two."""
    sums, site_values, best = cuts.sums[scenario], cuts.site_values[scenario], 0.0
    a, b, c, d = (
        site_values[move[0]],
        site_values[move[1]],
        site_values[move[2]],
        site_values[move[3]],
    )
    for slot in range(len(sums)):
        best = max(best, sums[slot] - a[slot] - b[slot] + c[slot] + d[slot])
    return best


@kernel
def draw_unrefuted(
    objective: Objective,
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
                added = cuts.site_values[scenario, entering[position]]
                removed = cuts.site_values[scenario, leaving[position]]
                for slot in range(len(bounds)):
                    bounds[slot] += added[slot] - removed[slot]
            costs[scenario] = bounds.max()
        if value_of(objective, costs) <= threshold:
            return np.append(leaving[:count], entering[:count])
    return origin[:0]
