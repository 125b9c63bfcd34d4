"""The data and the objective of a capacitated location problem over one or more scenarios.

Throughout this package, s is a scenario, i one of n sites and j one of m customers. With y[i] = 1
if site i is open, and x[i, j] the share of customer j that site i serves, a scenario costs

    min  Σ fixed[i] y[i] + Σ masses[j] rates[i, j] x[i, j]
    s.t. Σ_i x[i, j] = 1                                 for each customer j,
         Σ_j demands[j] x[i, j] ≤ capacities[i] y[i]     for each site i,
         0 ≤ x[i, j] ≤ y[i].

If `shortage_rate` is finite, demand may go unserved at that rate. All scenarios share y, with
`fewest` ≤ Σ y[i] ≤ `most`. A "set" is a set of open sites, and its "value" is the `Objective` of
its scenario costs.
"""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import FEASIBILITY_TOLERANCE, SAME_VALUE
from flpbench.kernels.jit import inner
from flpbench.problems.common.status import FREE, OPEN, Status


class Objective(NamedTuple):
    """The rule that combines the scenarios' costs into one value to minimise.

    The value is Σ weights[s] × cost[s], or the largest of those terms if `minimax`. Each unit of
    cost above `limits[s]` adds `penalty`.
    """

    weights: Floats
    limits: Floats
    minimax: bool = False
    penalty: float = 0.0


class Sites(NamedTuple):
    """A capacitated problem as the kernels take it, for the CFLP and the robust CFLP alike.

    Serving all of customer j from site i costs `masses[s, j]` × `rates[s, i, j]` in scenario s. A
    customer's mass is its demand, except that a customer without demand may have a positive mass,
    and so a cost. `fixed[s, i]` is the opening cost.
    """

    rates: Floats
    demands: Floats
    masses: Floats
    fixed: Floats
    capacities: Floats
    # A unit of unmet demand costs this much. The rate is infinite if all demand must be met.
    shortage_rate: float
    # The number of open sites must lie between these two.
    fewest: int
    most: int
    # These sites must be open. If the number is not limited, an opening cost of 0 serves instead.
    required: Bools


def make_sites(
    rates: Floats,
    demands: Floats,
    masses: Floats,
    fixed: Floats,
    capacities: Floats,
    shortage_rate: float = np.inf,
    limits: tuple[int, int] | None = None,
) -> Sites:
    """Return a `Sites` with no required site, and capacities cut to the largest total demand.

    `limits` holds the fewest and the most open sites. The arrays are copied, so that the kernels
    always meet the same types and compile once.
    """
    usable = np.minimum(capacities, max(map(math.fsum, demands)))
    rates, demands, masses, fixed, usable = (
        np.array(each, dtype=float, order="C") for each in (rates, demands, masses, fixed, usable)
    )
    required = np.zeros(len(usable), dtype=bool)
    fewest, most = map(int, limits or (0, len(usable)))
    return Sites(
        rates, demands, masses, fixed, usable, float(shortage_rate), fewest, most, required
    )


def needed_capacity(sites: Sites) -> float:
    """Return the least total capacity of the open sites, which is 0 if shortage is allowed."""
    if sites.shortage_rate < math.inf:
        return 0.0
    return float(sites.demands.sum(axis=1).max()) * (1 - SAME_VALUE)


def first_status(sites: Sites) -> Status:
    """Return the status of each site before branching: open if required, and otherwise free."""
    return np.where(sites.required, OPEN, FREE).astype(np.int8)


def only(sites: Sites, kept: Ints) -> Sites:
    """Return the same problem with only the sites `kept`."""
    return sites._replace(
        rates=sites.rates.take(kept, axis=1),
        fixed=sites.fixed.take(kept, axis=1),
        capacities=sites.capacities[kept],
        required=sites.required[kept],
    )


def total_cost() -> Objective:
    """Return the objective of a problem with one scenario: its cost, with no limit."""
    return Objective(np.ones(1), np.full(1, np.inf))


@inner
def value_of(objective: Objective, costs: Floats) -> float:
    """Return the objective's value for these scenario costs.

    The value never falls when a cost rises, so lower bounds on the costs give a lower bound on the
    value.
    """
    value = 0.0
    for scenario in range(len(costs)):
        if costs[scenario] == np.inf:
            return np.inf
        term = objective.weights[scenario] * costs[scenario]
        value = max(value, term) if objective.minimax else value + term
    return value + objective.penalty * overrun(objective, costs)


@inner
def overrun(objective: Objective, costs: Floats) -> float:
    """Return the total amount by which the scenarios' costs exceed their limits."""
    total = 0.0
    for scenario in range(len(costs)):
        total += max(
            costs[scenario] - objective.limits[scenario] * (1 + FEASIBILITY_TOLERANCE), 0.0
        )
    return total
