"""Checks and evaluates a UFLP solution from the instance alone."""

import math

import numpy as np

from flpbench.core.errors import InvalidSolution
from flpbench.problems.base import Evaluation
from flpbench.problems.common.flows import (
    FlowSolution,
    check_flows,
    evaluate_flows,
    reject_flows,
    with_shortage,
)
from flpbench.problems.common.rules import check_count, distance_metrics, is_counted
from flpbench.problems.uflp.instance import UflpInstance


def check(instance: UflpInstance, solution: FlowSolution) -> Evaluation:
    """Check a solution and return its objective and metrics, or raise `InvalidSolution`.

    Under uncertainty the objective is the expected cost plus the weighted variance, in closed form.
    It is None if `uncertainty.scoring` leaves it to a simulation.
    """
    unserved = check_flows(instance.network, solution, instance.shortage_cost is not None)
    check_count(instance, len(solution.open))
    customers, facilities = solution.customers, solution.facilities
    costs = instance.costs.between(customers, facilities)
    reject_flows(instance.network, solution, np.isinf(costs), "uses a forbidden pair")
    evaluation = evaluate_flows(instance.fixed_costs, solution, costs)
    has_distances = instance.listed_distances or instance.network.customer_points is not None
    if has_distances or is_counted(instance) or instance.near_distance is not None:
        lengths, demands = instance.distances(customers, facilities), instance.demands
        amounts, total = demands[customers] * solution.fractions, math.fsum(demands)
        evaluation.metrics.update(distance_metrics(lengths, amounts, total, instance.near_distance))
    if (risk := instance.risk) is None:
        return with_shortage(evaluation, unserved, instance.demands, instance.shortage_cost)

    if len(customers) != np.count_nonzero(unserved == 0) or (unserved[customers] > 0).any():
        raise InvalidSolution("under uncertainty, each customer must be served by one facility")
    nominal = risk.nominal.between(customers, facilities)
    mean, variance, _ = risk.moments(nominal, customers, facilities)
    mean_demands, demand_variances = risk.demand_moments()
    evaluation = with_shortage(evaluation, unserved, mean_demands, instance.shortage_cost)
    fixed_cost, rate = evaluation.metrics["fixed_cost"], instance.shortage_cost or 0.0
    unmet_variance = rate**2 * math.fsum(unserved * demand_variances)
    nominal_unmet_cost = rate * math.fsum(unserved * instance.demands)
    metrics = evaluation.metrics | {
        "service_cost": math.fsum(mean),
        "nominal_cost": fixed_cost + nominal_unmet_cost + math.fsum(nominal),
        "expected_cost": fixed_cost + evaluation.metrics.get("unmet_cost", 0.0) + math.fsum(mean),
        "cost_std": math.sqrt(math.fsum(variance) + unmet_variance),
    }
    if math.isfinite(risk.threshold):
        metrics["threshold"] = risk.threshold
    if risk.settings.scoring == "simulation":
        return Evaluation(None, metrics)
    assert evaluation.objective is not None
    # The pairs' costs already include their weighted variances.
    objective = evaluation.objective + risk.settings.variance_weight * unmet_variance
    return Evaluation(objective, metrics)
