"""Evaluates a set of sites by solving each scenario's allocation afresh, in exact arithmetic."""

import math

import numpy as np

from flpbench.backends.exact_transportation import exact_flows
from flpbench.core.arrays import Floats, Ints
from flpbench.core.errors import InvalidSolution
from flpbench.core.numerics import FEASIBILITY_TOLERANCE, SAME_VALUE
from flpbench.instances.network import as_positions
from flpbench.problems.base import Evaluation
from flpbench.problems.robust_cflp.instance import RobustCflpInstance, SiteSolution


def check(instance: RobustCflpInstance, solution: SiteSolution) -> Evaluation:
    """Check a set of sites and return its evaluation, or raise `InvalidSolution`.

    The objective is the expected cost or the largest regret. The metrics have both, and each
    scenario's figures.
    """
    opened = np.flatnonzero(instance.network.check_open(as_positions(solution.open)))
    if len(opened) != instance.num_open:
        raise InvalidSolution(f"{len(opened)} sites are open, not {instance.num_open}")
    scenarios = []
    for position, optimum in enumerate(instance.optima):
        flows, costs = allocation(instance, position, opened)
        cost = math.fsum(instance.fixed_costs[position, opened]) + math.fsum(costs.ravel())
        unmet = math.fsum(flows[:, -1])
        name, ratio = instance.scenario_ids[position], cost / optimum.cost
        regret = 0.0 if abs(ratio - 1) < SAME_VALUE else ratio - 1
        limit = math.inf if instance.regret_limits is None else instance.regret_limits[position]
        if cost > optimum.cost * (1 + limit) * (1 + FEASIBILITY_TOLERANCE):
            raise InvalidSolution(
                f"the regret in scenario {name!r} is {regret:.12g}, above its limit of {limit:.12g}"
            )
        known = {"optimum": optimum.cost, "optimum_bound": optimum.bound, "proved": optimum.proved}
        chance = float(instance.probabilities[position])
        scenarios.append(
            {
                "scenario": name,
                "probability": chance,
                "cost": cost,
                "regret": regret,
                "unmet_demand": unmet,
                **known,
            }
        )

    def expected(key: str) -> float:
        return math.fsum(instance.probabilities * np.array([each[key] for each in scenarios]))

    largest_regret = float(np.max([each["regret"] for each in scenarios]))
    metrics = {
        "num_open": len(opened),
        "expected_cost": expected("cost"),
        "max_regret": largest_regret,
        "expected_unmet_demand": expected("unmet_demand"),
        "unproved_optima": sum(not optimum.proved for optimum in instance.optima),
        "scenarios": scenarios,
    }
    proved = metrics["unproved_optima"] == 0
    if not proved:
        metrics |= _regret_interval(instance, np.array([each["cost"] for each in scenarios]))
    if instance.limit_is_tightest is not None and instance.regret_limits is not None:
        metrics["rho"] = float(instance.regret_limits[0])
        metrics["rho_proved"] = proved = proved and instance.limit_is_tightest
    if instance.minimises_regret:
        return Evaluation(largest_regret, metrics, scale=1.0, certain=proved)
    return Evaluation(expected("cost"), metrics, certain=proved or instance.regret_limits is None)


def _regret_interval(instance: RobustCflpInstance, costs: Floats) -> dict[str, float]:
    """Return the range of the true largest regret, given the set's cost in each scenario.

    Each scenario's true optimum lies between its lower bound and the best cost found.
    """
    bounds = np.array([optimum.bound for optimum in instance.optima])
    with np.errstate(divide="ignore"):
        highest = float((costs / np.maximum(bounds, 0.0)).max() - 1)
    lowest = max(float((costs / instance.optimal_costs).max() - 1), 0.0)
    return {"max_regret_low": lowest, "max_regret_high": highest}


def allocation(instance: RobustCflpInstance, scenario: int, opened: Ints) -> tuple[Floats, Floats]:
    """Return a scenario's cheapest flows and their costs, each as customers × open sites.

    An extra last column has the unmet demand.
    """
    assert instance.capacities is not None
    demands = instance.demands[scenario]
    rates = np.column_stack(
        [instance.unit_costs[scenario][:, opened], np.full(len(demands), instance.shortage_cost)]
    )
    flows = exact_flows(rates, demands, np.append(instance.capacities[opened], np.inf))
    assert flows is not None
    return flows, flows * np.where(np.isfinite(rates), rates, 0.0)
