"""The simheuristic of de Armas et al. (2017), Algorithm 7."""

import numpy as np
from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.solver import Result, solver
from flpbench.problems.uflp.instance import UflpInstance
from flpbench.problems.uflp.kernels.state import move_to, snapshot
from flpbench.problems.uflp.solvers import ils
from flpbench.problems.uflp.stochastic.simheuristic import MAX_RUNS, Simheuristic, SimulationParams
from flpbench.problems.uflp.stochastic.trade_off import TradeOff


class SimIlsParams(SimulationParams, ils.IlsParams):
    short_runs: int = Field(5000, ge=1, le=MAX_RUNS, description="replications inside the search")
    mean_tolerance: float = Field(
        0.01, ge=0, description="min-q3 and min-dev have a mean at most this share above the best"
    )


@solver(
    "sim_ils",
    problem="uflp",
    params=SimIlsParams,
    stochastic=True,
    warm_up=({"iterations": 20, "long_runs": 2, "report_runs": 2},),
    cite="dearmas2017",
)
def solve(
    instance: UflpInstance, params: SimIlsParams, rng: np.random.Generator, budget: Budget
) -> Result:
    """Run ils, moving on only to solutions that a short simulation confirms."""
    if instance.risk is None:
        return ils.solve.solve(instance, params, rng, budget)
    simheuristic = Simheuristic(instance, params, rng, budget)
    search = simheuristic.search
    trade_off = TradeOff(instance.risk, search.state, params.mean_tolerance)
    base, base_cost, base_mean, credit = snapshot(search.state), np.inf, np.inf, 0.0
    reach = 1 + 2 * params.mean_tolerance
    for cost in ils.local_optima(search, params):
        search.offer_current()
        change = cost - base_cost
        if abs(change) > search.state.noise and cost < search.best_cost * reach:
            trade_off.offer(simheuristic.current_mean())
        if change < -search.state.noise and (mean := simheuristic.current_mean()) < base_mean:
            credit = base_mean - mean if np.isfinite(base_mean) else 0.0
        elif search.state.noise < change <= credit:
            credit, mean = 0.0, simheuristic.current_mean()
        else:
            move_to(search.state, base)
            continue
        base, base_cost, base_mean = snapshot(search.state), cost, mean
        simheuristic.offer(mean, base)
    return simheuristic.result(trade_off.finalists())
