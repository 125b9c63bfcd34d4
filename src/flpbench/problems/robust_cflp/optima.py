"""Each scenario's own optimum, against which regret is measured."""

from typing import Any

import numpy as np

from flpbench.backends.mip import solve_mip
from flpbench.backends.request import Request
from flpbench.core.budget import Budget
from flpbench.core.seeds import generator
from flpbench.problems.common.siting.search import SiteSearch
from flpbench.problems.common.siting.sites import only, total_cost
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.model import ExtensiveForm
from flpbench.problems.robust_cflp.scenarios import RobustSettings, with_scenarios
from flpbench.problems.robust_cflp.siting import Siting

# HiGHS gets what the reduced costs leave, if that is at most this many pairs.
MAX_MIP_PAIRS = 12_000
NUM_COOLINGS, WORK_PER_PAIR = 4, 3000


def scenario_optimum(
    instance: RobustCflpInstance, settings: RobustSettings, level: float, scenario: int
) -> dict[str, Any]:
    siting = Siting(with_scenarios(instance, settings, level), slice(scenario, scenario + 1))
    search = SiteSearch(siting.sites, total_cost(), generator(0), lambda *_: None)
    budget = Budget(settings.optimum_time_limit)
    search.raise_bound(800, budget.at_most(0.4 * budget.remaining))
    for _ in range(NUM_COOLINGS):
        search.anneal(min(WORK_PER_PAIR * siting.sites.rates.size, 4e8), budget)
    search.enumerate(budget)
    if not search.proved and not budget.expired:
        _close_by_mip(search, budget)
    return {
        "cost": search.value,
        "bound": min(search.bound, search.value),
        "proved": search.proved,
        "open": siting.solution(search.best).open.tolist(),
    }


def _close_by_mip(search: SiteSearch, budget: Budget) -> None:
    """Flows may be split, so only whole sites can be ruled out by their reduced costs."""
    point, sites = search.relaxation.best, search.sites
    allowed = (point.reduced <= search.value * (1 + 1e-9) - point.linear_bound) | sites.required
    if allowed.sum() * sites.demands.size <= MAX_MIP_PAIRS:
        kept = np.union1d(np.flatnonzero(allowed), search.best)
        model = ExtensiveForm(only(sites, kept), search.goal)
        answer = solve_mip(
            model, Request(budget, start=model.values_of(np.searchsorted(kept, search.best)))
        )
        if answer.values is not None:
            search.offer(kept[model.open_sites(answer.values)])
            search.bound = max(search.bound, answer.bound_for(search.value) or 0.0)
