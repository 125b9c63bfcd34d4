"""Single sourcing: a Lagrangian bound from 0-1 knapsacks.

For multipliers u the bound is Σ masses[j] u[j] + min Σ v[i] y[i], where v[i] is the value of site
i's 0-1 knapsack (see `kernels.binary_knapsacks`). The multipliers take the primal-dual steps of
`capacitated.node_dual`, from the split problem's best point.

Only the active sites, those with a positive y or a low reduced cost, get 0-1 knapsacks. The other
sites keep the values of their continuous knapsacks, which are no higher, so the bound holds.
"""

import numpy as np

from flpbench.core.arrays import Floats, Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import SUM_ERROR, meets
from flpbench.problems.capacitated.choice import choose_sites
from flpbench.problems.capacitated.knapsack import solve_knapsacks
from flpbench.problems.capacitated.relaxation import Relaxation
from flpbench.problems.capacitated.sites import Sites, first_status, needed_capacity
from flpbench.problems.cflp.kernels.binary_knapsacks import solve_binary_knapsacks

STEPS_PER_ROUND = 20
# The step of y is this number divided by the step of the multipliers.
COUPLING = 0.2
# The step falls geometrically between these multiples of the mean earnings on a unit of demand.
FIRST_STEP = 0.04
LAST_STEP = 0.003
# The search for the price halves its interval this many times.
BISECTIONS = 30
# The sites of lowest reduced cost are active: this many for each positive y, and the extra ones.
ACTIVE_PER_OPEN = 1.3
EXTRA_ACTIVE = 10
# The bound is lowered by this share of its terms' sizes, to allow for rounding error.
BOUND_ERROR = 10 * SUM_ERROR


class SingleSourceDual:
    """A dual ascent whose `bound` is at most the cost of every single-source solution."""

    def __init__(self, sites: Sites, split: Relaxation) -> None:
        self._sites, self._status = sites, first_status(sites)
        self._needed = needed_capacity(sites)
        self._y, self.bound = split.y.copy(), split.best.bound
        self._multipliers: Floats = split.best.multipliers[0].copy()
        surplus = self._multipliers - sites.rates[0] - split.best.capacity_duals[0][:, None]
        earnings = np.maximum(surplus[split.best.is_open], 0.0)
        self._unit = float(earnings.sum() / max(np.count_nonzero(earnings), 1))
        self._is_counted = sites.fewest > 0 or sites.most < len(sites.capacities)

    def ascend(self, num_rounds: int, cost: float, budget: Budget) -> None:
        """Raise the bound for `num_rounds` rounds, or until it meets `cost` or the time is up.

        The step falls with the share of the rounds or of the time that is used, whichever is
        larger.
        """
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
        """Update `bound` at these multipliers, and return the sites that are active there."""
        sites = self._sites
        values = solve_knapsacks(sites, 0, multipliers)[0]
        limits = (self._status, self._needed, sites.fewest, sites.most)
        reduced = choose_sites(values, sites.capacities, *limits).reduced
        ranks = np.argsort(np.argsort(reduced, kind="stable"))
        promising = ranks < ACTIVE_PER_OPEN * np.count_nonzero(self._y) + EXTRA_ACTIVE
        active = np.flatnonzero(promising | (self._y > 0) | sites.required)
        values[active] = solve_binary_knapsacks(sites, multipliers, active)[0]
        constant = float((sites.masses[0] * multipliers).sum())
        constant -= BOUND_ERROR * (constant + float((sites.fixed[0] - values).sum()))
        bound = constant + choose_sites(values, sites.capacities, *limits).bound
        self.bound = max(self.bound, bound)
        return active

    def _step(self, active: Ints, step: float) -> Floats:
        """Move the active sites' y and then the multipliers, and return the new multipliers."""
        sites, before = self._sites, self._y[active]
        values, taken = solve_binary_knapsacks(sites, self._multipliers, active)
        loads = (taken * sites.masses[0]).sum(axis=1)
        y_step = COUPLING / step / np.maximum(loads, sites.masses[0].mean())

        sizes = np.ones(len(active)) if self._is_counted else sites.capacities[active]

        def next_y(price: float) -> Floats:
            unclipped: Floats = before - y_step * (values - price * sizes)
            return unclipped.clip(sites.required[active], 1.0)

        # A price keeps the number of sites within its limits, or else their capacity large enough.
        least, most = (sites.fewest, sites.most) if self._is_counted else (self._needed, np.inf)
        wanted = min(max(float((sizes * next_y(0.0)).sum()), least), most)
        price, reach = (
            0.0,
            float(((np.abs(values) + 1 / y_step)[sizes > 0] / sizes[sizes > 0]).max()),
        )
        for _ in range(BISECTIONS):
            price += reach * np.sign(wanted - (sizes * next_y(price)).sum())
            reach /= 2
        after = self._y[active] = next_y(price)
        missing = 1 - ((2 * after - before)[:, None] * taken).sum(axis=0)
        multipliers: Floats = np.maximum(self._multipliers + step * missing, 0.0)
        self._multipliers = multipliers
        return multipliers
