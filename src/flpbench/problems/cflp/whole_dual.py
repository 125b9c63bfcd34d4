"""Single sourcing: a bound from whole-customer knapsacks.

It takes the primal-dual steps of `node_dual`, from the split problem's best point.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import SUM_ERROR, meets
from flpbench.problems.capacitated.choice import choose_sites
from flpbench.problems.capacitated.knapsack import solve_knapsacks
from flpbench.problems.capacitated.relaxation import Relaxation
from flpbench.problems.capacitated.sites import Sites, first_status, needed_capacity
from flpbench.problems.cflp.kernels.whole_knapsacks import solve_whole_knapsacks

STEPS_PER_ROUND, COUPLING = 20, 0.2
# In mean earnings on a unit of demand: the step of the first round, and that of the last.
FIRST_STEP, LAST_STEP = 0.04, 0.003
BISECTIONS = 30


class WholeDual:
    """Invariant: `bound` is below the cost of every single-source solution."""

    def __init__(self, sites: Sites, split: Relaxation) -> None:
        self._sites, self._status = sites, first_status(sites)
        self._needed = needed_capacity(sites)
        self._openness, self.bound = split.openness.copy(), split.best.bound
        self._multipliers: Floats = split.best.multipliers[0].copy()
        surplus = self._multipliers - sites.rates[0] - split.best.capacity_duals[0][:, None]
        earnings = np.maximum(surplus[split.best.is_open], 0.0)
        self._unit = float(earnings.sum() / max(np.count_nonzero(earnings), 1))
        self._is_counted = sites.fewest > 0 or sites.most < len(sites.capacities)

    def climb(self, num_rounds: int, cost: float, budget: Budget) -> None:
        """Until the bound meets `cost`. With a time limit, steps fall with the clock too."""
        if self._unit == 0:
            return
        started, seconds, mean = budget.elapsed, budget.remaining, self._multipliers
        for done in range(num_rounds):
            active = self._evaluate(mean)
            if budget.expired or meets(self.bound, cost):
                return
            progress = max(done / num_rounds, (budget.elapsed - started) / seconds)
            step = self._unit * FIRST_STEP * (LAST_STEP / FIRST_STEP) ** progress
            mean = np.mean([self._step(active, step) for _ in range(STEPS_PER_ROUND)], axis=0)
        self._evaluate(mean)

    def _evaluate(self, multipliers: Floats) -> Ints:
        """Raise the bound. Returns the sites that may open: the others' split values suffice."""
        sites = self._sites
        values = solve_knapsacks(sites, 0, multipliers)[0]
        limits = (self._status, self._needed, sites.fewest, sites.most)
        reduced = choose_sites(values, sites.capacities, *limits).reduced
        ranks = np.argsort(np.argsort(reduced, kind="stable"))
        promising = ranks < 1.3 * np.count_nonzero(self._openness) + 10
        active = np.flatnonzero(promising | (self._openness > 0) | sites.required)
        values[active] = solve_whole_knapsacks(sites, multipliers, active)[0]
        constant = float((sites.masses[0] * multipliers).sum())
        constant -= 10 * SUM_ERROR * (constant + float((sites.fixed[0] - values).sum()))
        bound = constant + choose_sites(values, sites.capacities, *limits).bound
        self.bound = max(self.bound, bound)
        return active

    def _step(self, active: Ints, step: float) -> Floats:
        """Move the openness of the active sites, then the multipliers, which it returns."""
        sites, before = self._sites, self._openness[active]
        values, taken = solve_whole_knapsacks(sites, self._multipliers, active)
        loads = (taken * sites.masses[0]).sum(axis=1)
        pace = COUPLING / step / np.maximum(loads, sites.masses[0].mean())

        sizes = np.ones(len(active)) if self._is_counted else sites.capacities[active]

        def moved(price: float) -> Floats:
            unclipped: Floats = before - pace * (values - price * sizes)
            return unclipped.clip(sites.required[active], 1.0)

        # A price keeps the number of sites within its limits, or else their capacity large enough.
        least, most = (sites.fewest, sites.most) if self._is_counted else (self._needed, np.inf)
        wanted = min(max(float((sizes * moved(0.0)).sum()), least), most)
        price, reach = 0.0, float(((np.abs(values) + 1 / pace)[sizes > 0] / sizes[sizes > 0]).max())
        for _ in range(BISECTIONS):
            price += reach * np.sign(wanted - (sizes * moved(price)).sum())
            reach /= 2
        after = self._openness[active] = moved(price)
        missing = 1 - ((2 * after - before)[:, None] * taken).sum(axis=0)
        multipliers: Floats = np.maximum(self._multipliers + step * missing, 0.0)
        self._multipliers = multipliers
        return multipliers
