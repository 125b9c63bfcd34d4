"""The simheuristic of de Armas et al. (2017), Algorithm 7.

It runs the search of `ils` on the nominal costs, with another rule of acceptance:

- a solution of lower nominal cost becomes the base only if its mean in a short simulation is lower
  too, and the credit becomes the fall in that mean;
- a solution whose nominal cost is higher by at most the credit becomes the base, and the credit
  becomes 0.

Each base is offered to the elite pool. Solutions near the best nominal cost are also offered to a
front of mean against standard deviation. Long simulations choose among both at the end.
"""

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
    """The parameters of `sim_ils`."""

    short_runs: int = Field(
        5000,
        ge=1,
        le=MAX_RUNS,
        description="number of replications that judge a solution during the search",
    )
    mean_tolerance: float = Field(
        0.01,
        ge=0,
        description="share by which a low-risk finalist's mean cost may exceed the best mean",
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
    """Run ils, accepting an improvement only if a short simulation confirms it."""
    if instance.risk is None:
        return ils.solve.solve(instance, params, rng, budget)
    simheuristic = Simheuristic(instance, params, rng, budget)
    search = simheuristic.search
    trade_off = TradeOff(instance.risk, search.state, params.mean_tolerance)
    base, base_cost, base_mean, credit = snapshot(search.state), np.inf, np.inf, 0.0
    max_cost_ratio = 1 + 2 * params.mean_tolerance
    for cost in ils.local_optima(search, params):
        search.offer_current()
        change = cost - base_cost
        if abs(change) > search.state.noise and cost < search.best_cost * max_cost_ratio:
            trade_off.offer(simheuristic.current_mean())
        is_cheaper = change < -search.state.noise
        if is_cheaper and (mean := simheuristic.current_mean()) < base_mean:
            credit = base_mean - mean if np.isfinite(base_mean) else 0.0
        elif search.state.noise < change <= credit:
            credit, mean = 0.0, simheuristic.current_mean()
        else:
            move_to(search.state, base)
            continue
        base, base_cost, base_mean = snapshot(search.state), cost, mean
        simheuristic.offer(mean, base)
    return simheuristic.result(trade_off.finalists())
