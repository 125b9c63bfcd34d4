"""The MIP on the pairs that reduced-cost fixing does not rule out."""

import math

import numpy as np

from flpbench.backends.mip import solve_mip
from flpbench.backends.options import MipOptions
from flpbench.core.arrays import Ints
from flpbench.core.budget import Budget
from flpbench.core.numerics import OPTIMALITY_TOLERANCE
from flpbench.problems.common.status import CLOSED, OPEN
from flpbench.problems.uflp.certified.search import CertifiedSearch
from flpbench.problems.uflp.kernels import dual as volume
from flpbench.problems.uflp.kernels.dual import BOUND
from flpbench.problems.uflp.model import RadiusModel

# The MIP's cutoff exceeds the search's by this share of the optimality tolerance, so that a MIP
# bound at its own cutoff proves the incumbent optimal.
CUTOFF_MARGIN = 0.3


def surviving_slots(search: CertifiedSearch) -> Ints:
    """Return the slots of the root's lists that a better solution could still use.

    Serving customer j from facility i lifts the bound by max(0, c[j, i] - p[j]) + max(0, r[i]), in
    the symbols of `kernels.dual`. A pair or fallback survives if the bound then stays below the
    cutoff.
    """
    dual, lists = search.root.dual, search.root.dual.lists
    volume.restart(dual, step=0.0, memory=0.0)
    lengths = np.diff(lists.start)
    opening = np.where(dual.status == OPEN, 0.0, np.maximum(dual.reduced, 0.0))
    # The first sentinel stands for the fallback; the second is not needed.
    opening = np.append(np.where(dual.status == CLOSED, np.inf, opening), [0.0, np.inf])
    lift = (
        np.maximum(lists.cost - np.repeat(dual.multipliers, lengths), 0.0) + opening[lists.facility]
    )
    within_cap = lists.cost <= np.repeat(dual.cap, lengths)
    return np.flatnonzero(within_cap & (lift < search.cutoff.value - dual.scalars[BOUND]))


def close_by_mip(search: CertifiedSearch, slots: Ints, node_limit: int, budget: Budget) -> None:
    """Solve the MIP on these slots with HiGHS, to improve the search's incumbent and bound."""
    root, lists = search.root, search.root.dual.lists
    customers = np.searchsorted(lists.start, slots, side="right") - 1
    if len(np.unique(customers)) < len(root.dual.multipliers):
        # A customer is left without a pair, so there is no better solution.
        search.prove(math.inf)
        return
    # One more facility, free and forced open, stands for the customers' fallbacks.
    model = RadiusModel(
        fixed_costs=np.append(lists.fixed, 0.0),
        forced_open=np.append(root.dual.status == OPEN, True),
        may_open=np.append(root.dual.status != CLOSED, True),
        pairs=(customers, lists.facility[slots].astype(np.int64), lists.cost[slots]),
        num_customers=len(root.dual.multipliers),
    )
    if (limits := root.dual.limits) is not None:
        model.limit_sites(model.is_open[:-1], *limits)

    def offer(opened: Ints, cost: float) -> None:
        search.incumbent.offer(root.sites[opened[:-1]], cost)

    cutoff = search.cutoff.value + CUTOFF_MARGIN * OPTIMALITY_TOLERANCE * search.incumbent.total
    options = MipOptions(budget, node_limit=node_limit, lean=True, cutoff=cutoff)
    # Solutions are offered as they come, so that none is lost if HiGHS overruns and is killed.
    search.prove(solve_mip(model, options, on_improvement=offer).bound)
