"""Computes each scenario's own optimum, and the tightest limit on the regret.

The regret of a set of sites in scenario s is C[s] / C*[s] − 1, where C[s] is its cost and C*[s] the
scenario's own optimum. The tightest limit is the least largest regret of any set.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from flpbench.core.budget import Budget
from flpbench.core.errors import InputError
from flpbench.core.numerics import NEGLIGIBLE, meets
from flpbench.core.seeds import generator
from flpbench.problems.capacitated.search import SiteSearch
from flpbench.problems.capacitated.sites import total_cost
from flpbench.problems.capacitated.tree import SiteTree
from flpbench.problems.robust_cflp.checker import check
from flpbench.problems.robust_cflp.instance import RobustCflpInstance, ScenarioOptimum
from flpbench.problems.robust_cflp.reformulation import Reformulation
from flpbench.problems.robust_cflp.scenarios import RobustSettings, with_scenarios
from flpbench.problems.robust_cflp.solvers import auto

# The dual gets this many steps. It and its sharpening each take at most this share of the time.
FIRST_STEPS = 100
DUAL_SHARE = 0.2
# The first annealing run gets this much work for each pair, up to MOST_WORK.
WORK_PER_PAIR = 1000
MOST_WORK = 4e8
# The tree gets this much work at a time, with a tenth as much annealing in between.
BRANCHING_WORK = 1e9
# The search for the tightest limit gets this many times a scenario's time.
TIGHTEST_TIME = 1.5


def scenario_optimum(
    instance: RobustCflpInstance, settings: RobustSettings, level: float, scenario: int
) -> dict[str, Any]:
    """Solve one scenario alone, and return its `cost`, `bound`, `proved` and `open` sites.

    The search is a branch-and-bound, which stops at `problem.optimum_time_limit`.
    """
    reformulation = Reformulation(
        with_scenarios(instance, settings, level), slice(scenario, scenario + 1)
    )
    search = SiteSearch(reformulation.sites, total_cost(), generator(0), lambda *_: None)
    budget = Budget(settings.optimum_time_limit)
    search.raise_bound(FIRST_STEPS, budget.at_most(DUAL_SHARE * budget.remaining))
    search.sharpen_bound(budget.at_most(DUAL_SHARE * budget.remaining))
    search.anneal(min(WORK_PER_PAIR * reformulation.sites.rates.size, MOST_WORK), budget)
    tree = SiteTree(search)
    while not (tree.finished or budget.expired):
        tree.explore(BRANCHING_WORK, budget)
        if not tree.finished:
            search.anneal(BRANCHING_WORK / 10, budget)
    bound = min(max(tree.bound, search.bound), tree.cost)
    return {
        "cost": tree.cost,
        "bound": bound,
        # The tolerance is tighter than a run's, since the error goes into every regret.
        "proved": bound >= tree.cost * (1 - 3 * NEGLIGIBLE),
        "open": reformulation.solution(tree.best).open.tolist(),
    }


def tightest_limit(
    instance: RobustCflpInstance, settings: RobustSettings, level: float, optima: dict[str, Any]
) -> dict[str, Any]:
    """Return as `rho` the least regret limit that `auto` can meet, and whether it is `proved`.

    The set of sites that meets the limit is not returned, since finding it is a solver's task.
    """
    instance = with_optima(with_scenarios(instance, settings, level), optima)
    instance = replace(instance, minimises_regret=True)
    budget = Budget(TIGHTEST_TIME * settings.optimum_time_limit)
    result = auto.solve.solve(instance, auto.AutoParams(), generator(0), budget)
    regret = check(instance, result.solution).metrics["max_regret"]
    return {"rho": max(regret, 0.0), "proved": meets(result.bound or 0.0, regret, 1.0)}


def with_optima(instance: RobustCflpInstance, optima: Mapping[str, Any]) -> RobustCflpInstance:
    """Return the instance with its scenarios' optima attached.

    `optima` has the results of `scenario_optimum`, each under its scenario's position as a string.
    """
    found = [optima[str(each)] for each in range(instance.num_scenarios)]
    for name, optimum in zip(instance.scenario_ids, found, strict=True):
        if optimum["cost"] <= 0:
            raise InputError(
                f"scenario {name!r} can be served at no cost, so it has no relative regret"
            )
    known = (ScenarioOptimum(**each | {"open": np.array(each["open"])}) for each in found)
    return replace(instance, optima=tuple(known))
