"""The data of a capacitated location problem over one or more scenarios."""

import math
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.core.numerics import FEASIBILITY_TOLERANCE, SAME_VALUE
from flpbench.kernels.jit import inner
from flpbench.problems.common.status import FREE, OPEN, Status


class Objective(NamedTuple):
    """Minimise Σ weight × cost, or if `minimax` the largest weight × cost.

    Each unit of cost above a scenario's limit adds `penalty`.
    """

    weights: Floats
    limits: Floats
    minimax: bool = False
    penalty: float = 0.0


class Sites(NamedTuple):
    """A capacitated problem as the kernels take it, for the CFLP and the robust CFLP alike.

    Serving customer j wholly from site i costs `masses[s, j]` × `rates[s, i, j]` in scenario s. A
    mass is the demand, except that a customer without demand may still have a cost. `fixed[s, i]`
    is the opening cost.
    """

    rates: Floats
    demands: Floats
    masses: Floats
    fixed: Floats
    capacities: Floats
    # Per unit of unmet demand; infinite if all must be met.
    shortage_rate: float
    # How many sites may open.
    fewest: int
    most: int
    # Sites that must be among those. Without a limit, an opening cost of 0 does that.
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
    """Copies the arrays, so that the kernels always meet the same types."""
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
    """What the open sites must hold together."""
    if sites.shortage_rate < math.inf:
        return 0.0
    return float(sites.demands.sum(axis=1).max()) * (1 - SAME_VALUE)


def first_status(sites: Sites) -> Status:
    return np.where(sites.required, OPEN, FREE).astype(np.int8)


def only(sites: Sites, kept: Ints) -> Sites:
    """The same problem with only these sites."""
    return sites._replace(
        rates=sites.rates.take(kept, axis=1),
        fixed=sites.fixed.take(kept, axis=1),
        capacities=sites.capacities[kept],
        required=sites.required[kept],
    )


def total_cost() -> Objective:
    """The objective of a problem with one scenario."""
    return Objective(np.ones(1), np.full(1, np.inf))


@inner
def value_of(objective: Objective, costs: Floats) -> float:
    """Invariant: it never falls when a cost rises, so lower bounds on the costs give one on it."""
    value = 0.0
    for scenario in range(len(costs)):
        if costs[scenario] == np.inf:
            return np.inf
        term = objective.weights[scenario] * costs[scenario]
        value = max(value, term) if objective.minimax else value + term
    return value + objective.penalty * overrun(objective, costs)


@inner
def overrun(objective: Objective, costs: Floats) -> float:
    """By how much the scenarios' costs exceed their limits, in all."""
    total = 0.0
    for scenario in range(len(costs)):
        total += max(
            costs[scenario] - objective.limits[scenario] * (1 + FEASIBILITY_TOLERANCE), 0.0
        )
    return total
