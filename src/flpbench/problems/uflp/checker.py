"""Checks and evaluates a UFLP solution from the instance alone."""

import math

import numpy as np

from flpbench.core.errors import InvalidSolution
from flpbench.problems.base import Evaluation
from flpbench.problems.common.flows import FlowSolution, check_flows, evaluate_flows, reject_flows
from flpbench.problems.uflp.instance import UflpInstance


def check(instance: UflpInstance, solution: FlowSolution) -> Evaluation:
    """The cost or, under uncertainty, its mean and standard deviation in closed form."""
    check_flows(instance.network, solution)
    customers, facilities = solution.customers, solution.facilities
    costs = instance.costs.between(customers, facilities)
    reject_flows(instance.network, solution, np.isinf(costs), "uses a forbidden pair")
    evaluation = evaluate_flows(instance.fixed_costs, solution, costs)
    if (risk := instance.risk) is None:
        return evaluation

    if len(customers) != instance.num_customers:
        raise InvalidSolution("under uncertainty, each customer must be served by one facility")
    nominal = risk.nominal.between(customers, facilities)
    mean, variance, _ = risk.moments(nominal, customers, facilities)
    fixed_cost = evaluation.metrics["fixed_cost"]
    metrics = evaluation.metrics | {
        "service_cost": math.fsum(mean),
        "nominal_cost": fixed_cost + math.fsum(nominal),
        "expected_cost": fixed_cost + math.fsum(mean),
        "cost_std": math.sqrt(math.fsum(variance)),
    }
    if math.isfinite(risk.threshold):
        metrics["threshold"] = risk.threshold
    return Evaluation(
        evaluation.objective if risk.settings.scoring == "closed_form" else None, metrics
    )
