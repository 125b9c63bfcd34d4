"""Each scenario's own optimum, against which regret is measured."""

from typing import Any

import numpy as np

from flpbench.backends.mip import Verified, solve_mip
from flpbench.backends.options import MipOptions
from flpbench.core.arrays import Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import NEGLIGIBLE, OPTIMALITY_TOLERANCE
from flpbench.core.seeds import generator
from flpbench.problems.common.capacitated.search import SiteSearch
from flpbench.problems.common.capacitated.sites import only, total_cost
from flpbench.problems.robust_cflp.instance import RobustCflpInstance
from flpbench.problems.robust_cflp.model import ExtensiveForm
from flpbench.problems.robust_cflp.reformulation import Reformulation
from flpbench.problems.robust_cflp.scenarios import RobustSettings, with_scenarios

# HiGHS gets what the reduced costs leave, if that is at most this many pairs.
MAX_MIP_PAIRS = 12_000
NUM_COOLINGS, WORK_PER_PAIR = 4, 3000


def scenario_optimum(
    instance: RobustCflpInstance, settings: RobustSettings, level: float, scenario: int
) -> dict[str, Any]:
    """The best sites for one scenario alone, which regrets are measured against."""
    reformulation = Reformulation(
        with_scenarios(instance, settings, level), slice(scenario, scenario + 1)
    )
    search = SiteSearch(reformulation.sites, total_cost(), generator(0), lambda *_: None)
    budget = Budget(settings.optimum_time_limit)
    search.raise_bound(800, budget.at_most(0.4 * budget.remaining))
    for _ in range(NUM_COOLINGS):
        search.anneal(min(WORK_PER_PAIR * reformulation.sites.rates.size, 4e8), budget)
    search.enumerate(budget)
    found = Verified(search.best, float(reformulation.costs(search.best)[0]), search.bound)
    if not _is_proved(found) and not budget.expired:
        _close_by_mip(search, found, budget)
    assert found.solution is not None
    return {
        "cost": found.cost,
        "bound": min(found.bound, found.cost),
        "proved": _is_proved(found),
        "open": reformulation.solution(found.solution).open.tolist(),
    }


def _is_proved(found: Verified[Ints]) -> bool:
    # Tighter than a run's proof, since its error goes into every regret.
    return found.bound >= found.cost * (1 - 3 * NEGLIGIBLE)


def _close_by_mip(search: SiteSearch, found: Verified[Ints], budget: Budget) -> None:
    """Flows may be split, so only whole sites can be ruled out by their reduced costs."""
    point, sites = search.relaxation.best, search.sites
    slack = found.cost * (1 + OPTIMALITY_TOLERANCE) - point.linear_bound
    allowed = (point.reduced <= slack) | sites.required
    if allowed.sum() * sites.demands.size <= MAX_MIP_PAIRS:
        kept = np.union1d(np.flatnonzero(allowed), search.best)
        model = ExtensiveForm(only(sites, kept), search.objective)
        start = model.values_of(np.searchsorted(kept, search.best))
        better = solve_mip(model, MipOptions(budget, start=start))
        assert better.solution is not None
        found.solution, found.cost = kept[better.solution], better.cost
        found.bound = max(found.bound, better.bound)
