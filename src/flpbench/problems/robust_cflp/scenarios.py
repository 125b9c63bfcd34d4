"""The problem's settings, and the scenario generator of Rahmaniani et al. (2013), section 5.1.

The first scenario is the instance's data. Each other one multiplies every demand, opening cost and
unit cost by its own factor 1 + (U − 1) × level / 0.5. U is uniform on (0.5, 1.5), or on (0.8, 1.3)
for the unit costs. A scenario's probability is in proportion to its total demand.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from flpbench.core.arrays import LARGEST_VALUE, frozen
from flpbench.core.params import Parameters, Uncertainty
from flpbench.problems.common.rules import too_far
from flpbench.problems.robust_cflp.instance import RobustCflpInstance

# At this level the multipliers are the paper's, and are drawn from these ranges.
PAPER_LEVEL = 0.5
DEMAND_RANGE = (0.5, 1.5)
FIXED_COST_RANGE = (0.5, 1.5)
UNIT_COST_RANGE = (0.8, 1.3)
TIGHTEST = "tightest"

Limit = Annotated[float, Field(ge=0)]


class RobustSettings(Parameters):
    """The `problem.*` keys of the robust CFLP."""

    objective: Literal["expected", "regret"] = Field(
        "expected",
        description="what to minimise: the expected cost, or the largest relative regret",
    )
    p: int | None = Field(
        None, ge=1, description="the number of sites to open; by default p_share of all sites"
    )
    p_share: float = Field(
        0.1, gt=0, le=1, description="the share of the sites that open, if p is not set"
    )
    rho: Limit | list[Limit] | dict[str | int, Limit] | Literal["tightest"] | None = Field(
        None,
        description="the limit on the relative regret when the expected cost is minimised: one "
        "number, one for each scenario, or tightest for the least limit that can be met",
    )
    shortage_cost: float = Field(
        1e4, ge=0, le=1e12, description="the cost of a unit of unmet demand"
    )
    capacity: float | None = Field(
        None,
        gt=0,
        le=LARGEST_VALUE,
        description="the capacity of every site; by default the instance's capacities, or else "
        "the largest total demand of a scenario / p",
    )
    max_distance: float | None = Field(
        None,
        ge=0,
        description="the largest distance in a scenario at which a site may serve a customer",
        exclude_if=lambda limit: limit is None,
    )
    scenarios: int = Field(
        10, ge=1, le=1000, description="the number of scenarios that are generated above level 0"
    )
    scenario_seed: int = Field(1, ge=0, lt=2**32, description="the seed of the generated scenarios")
    optimum_time_limit: float = Field(
        10.0, gt=0, description="the time limit in seconds for finding each scenario's own optimum"
    )

    def num_open(self, num_sites: int) -> int:
        """Return the number of sites to open: `p`, or else `p_share` of them and at least one."""
        return self.p or max(round(self.p_share * num_sites), 1)


class Spread(Uncertainty):
    """The uncertainty level: how far generated scenarios lie from the instance's data."""

    level: float = Field(
        0.0,
        ge=0,
        le=1,
        description="the half-width of the range of the demands' multipliers; the paper has 0.5",
    )


def with_scenarios(
    instance: RobustCflpInstance, settings: RobustSettings, level: float
) -> RobustCflpInstance:
    """Return the instance with all settings applied that the scenarios' optima depend on.

    These are the generated scenarios, the longest distance, the capacities, the number of open
    sites and the shortage cost.
    """
    if level > 0:
        instance = _generate(instance, settings, level)
    if settings.max_distance is not None:
        forbidden = too_far(instance.unit_costs, settings.max_distance * instance.cost_per_distance)
        instance = replace(
            instance, unit_costs=frozen(np.where(forbidden, np.inf, instance.unit_costs))
        )
    num_sites = instance.network.num_facilities
    num_open, capacities = settings.num_open(num_sites), instance.capacities
    if settings.capacity is not None or capacities is None:
        capacity = settings.capacity or instance.demands.sum(axis=1).max() / num_open
        capacities = frozen(np.full(num_sites, capacity))
    return replace(
        instance, capacities=capacities, num_open=num_open, shortage_cost=settings.shortage_cost
    )


def _generate(
    base: RobustCflpInstance, settings: RobustSettings, level: float
) -> RobustCflpInstance:
    """Return the instance with scenarios generated from its only one, as the module describes."""
    # The legacy generator is used because NumPy promises never to change its streams.
    rng, count = np.random.RandomState(settings.scenario_seed), settings.scenarios
    fixed, demands, unit_costs = (
        np.repeat(each, count, axis=0) for each in (base.fixed_costs, base.demands, base.unit_costs)
    )
    for scenario in range(1, count):
        for values, (low, high) in (
            (demands, DEMAND_RANGE),
            (fixed, FIXED_COST_RANGE),
            (unit_costs, UNIT_COST_RANGE),
        ):
            values[scenario] *= (
                1 + (rng.uniform(low, high, values.shape[1:]) - 1) * level / PAPER_LEVEL
            )
    totals = demands.sum(axis=1) if demands.any() else np.ones(count)
    return replace(
        base,
        fixed_costs=frozen(fixed),
        demands=frozen(demands),
        unit_costs=frozen(unit_costs),
        probabilities=frozen(totals / totals.sum()),
        scenario_ids=tuple(range(1, count + 1)),
    )
