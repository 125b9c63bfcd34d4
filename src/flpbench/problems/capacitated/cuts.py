"""The evaluation of sets of sites, each kept as a Benders cut that bounds all other sets.

Evaluating a set solves a transportation problem in each scenario. Its duals u[j], one for each
customer, give a cut that holds for every set S (Van Roy 1986):

    cost(S) ≥ Σ_j masses[j] u[j] + Σ_{i in S} v[i],

where v[i] is the value of site i's knapsack at u (see `knapsack`). Cut k of scenario s keeps the
first sum in `constants[s, k]`, and v[i] in `site_values[s, i, k]`. Slot 0 is for the cut of the
Lagrangian dual's multipliers. Evaluations overwrite the other slots in turn.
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

# The scenarios share this many slots for cuts, but each gets at least MIN_CUTS.
CUTS_IN_ALL = 256
MIN_CUTS = 32
# A transportation problem takes about this much work for each pair of a customer and an open site.
TRANSPORT_WORK = 20


class Cuts(NamedTuple):
    """The latest cuts of each scenario.

    - `site_values[s, i, k]`, `constants[s, k]`: cut k. A last row of zeros stands for "no site".
    - `is_open`: the set that the cuts are centred on; `sums[s, k]` is cut k's bound on it.
    - `latest[s]`: the slot that was written last.
    - `capacity_duals[s, i]`: the duals from which the next transportation problem starts.
    - `trial_duals[s, i]`: the capacities' duals of the set that was evaluated last.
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
    """Return cuts that are all zero, and so bound nothing yet."""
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
    """Solve one scenario's transportation problem on the sites `opened`.

    Return the cost with the opening costs, the flows and the customers' multipliers. The flows are
    open sites × customers, with a last row for unmet demand if shortage is allowed. A cost above
    `cutoff` may be only a lower bound, with unfinished flows.

    `capacity_duals` holds a warm start for every site. The open sites' entries are updated in
    place.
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
    """Return the value of a set, or a lower bound on the value that is above `threshold`.

    On entry `costs` holds a lower bound for each scenario. If the value is within the threshold, it
    holds the exact costs on return. Scenarios are solved dearest first, and each adds a cut.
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
        cuts.work[0] += len(multipliers) * (TRANSPORT_WORK * len(opened) + len(capacity_duals))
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
    """Write the cut of these multipliers into a slot, and set the scenario's `trial_duals`."""
    site_values, cuts.trial_duals[scenario] = solve_knapsacks(sites, scenario, multipliers)
    cuts.site_values[scenario, :-1, slot] = site_values
    constant = (sites.masses[scenario] * multipliers).sum()
    # The sites' earnings cancel most of the constant, and huge multipliers leave an error behind.
    earnings = np.abs(sites.fixed[scenario] - site_values).sum()
    cuts.constants[scenario, slot] = constant - SUM_ERROR * (constant + earnings)
    cuts.sums[scenario, slot] = cuts.constants[scenario, slot] + site_values[cuts.is_open].sum()


@inner
def centre_on(cuts: Cuts, opened: Ints) -> None:
    """Make `opened` the set that `sums` and `bound_after` refer to."""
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
    """Return the highest of the cuts' bounds on a scenario's cost, for the set after `move`.

    The move closes its first two sites and opens its last two.
    """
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
    """Draw random swaps until the cuts allow the new set a value of at most `threshold`.

    A swap changes the set `origin`: it closes `count` sites of the first pool, and opens `count` of
    the second. The pools are shuffled in place. Return the closed sites followed by the opened
    ones, or an empty array if the cuts rule out all `max_draws` swaps.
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
