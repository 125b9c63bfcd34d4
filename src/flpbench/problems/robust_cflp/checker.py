"""Prices a set of sites by solving each scenario's allocation afresh, as an LP."""

import math

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.errors import InvalidSolution
from flpbench.core.problem import Score
from flpbench.problems.common.network import as_positions
from flpbench.problems.robust_cflp.instance import RobustCflpInstance, SiteSolution

REGRET_TOLERANCE = 1e-9


def check(instance: RobustCflpInstance, solution: SiteSolution) -> Score:
    opened = np.flatnonzero(instance.network.check_open(as_positions(solution.open)))
    if len(opened) != instance.num_open:
        raise InvalidSolution(f"{len(opened)} sites are open, not {instance.num_open}")
    scenarios = []
    for position, optimum in enumerate(instance.optima):
        flows, costs = allocation(instance, position, opened)
        cost = math.fsum(instance.fixed_costs[position, opened]) + math.fsum(costs.ravel())
        unmet = math.fsum(flows[:, -1])
        name, regret = instance.scenario_ids[position], cost / optimum.cost - 1
        if (
            instance.regret_limits is not None
            and regret > instance.regret_limits[position] + REGRET_TOLERANCE
        ):
            raise InvalidSolution(
                f"the regret in scenario {name!r} is {regret:.6g}, above its "
                f"limit of {instance.regret_limits[position]:g}"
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
    if instance.minimises_regret:
        return Score(largest_regret, metrics, scale=1.0)
    return Score(expected("cost"), metrics)


def allocation(instance: RobustCflpInstance, scenario: int, opened: Ints) -> tuple[Floats, Floats]:
    """The best flows and their costs, as customers × sites. A last column has the unmet demand."""
    from scipy.optimize import linprog
    from scipy.sparse import csr_array

    assert instance.capacities is not None
    demands = instance.demands[scenario]
    rates = np.column_stack(
        [instance.unit_costs[scenario][:, opened], np.full(len(demands), instance.shortage_cost)]
    )
    customers, sources = np.nonzero(np.isfinite(rates))
    costs, pairs = rates[customers, sources], np.arange(len(customers))
    room = np.minimum(np.append(instance.capacities[opened], np.inf), demands.sum())
    # The LP's tolerances are absolute, so amounts and rates are brought near 1.
    unit, rate = (
        2.0 ** np.round(np.log2(np.median(each[each > 0]))) if each.any() else 1.0
        for each in (demands, costs)
    )
    answer = linprog(
        costs / rate,
        A_ub=csr_array((np.ones(len(pairs)), (sources, pairs)), shape=(len(room), len(pairs))),
        b_ub=room / unit,
        A_eq=csr_array((np.ones(len(pairs)), (customers, pairs))),
        b_eq=demands / unit,
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not answer.success:
        raise RuntimeError(f"the checker's LP failed: {answer.message}")
    flows = np.zeros(rates.shape)
    flows[customers, sources] = answer.x * unit
    return flows, flows * np.where(np.isfinite(rates), rates, 0.0)
