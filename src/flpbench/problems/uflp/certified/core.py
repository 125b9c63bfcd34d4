"""A core problem: the UFLP on a subset of the facilities, with its Lagrangian relaxation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flpbench.core.arrays import Bools, Floats, Ints
from flpbench.problems.common.status import CLOSED
from flpbench.problems.uflp.kernels.counts import Limits
from flpbench.problems.uflp.kernels.dual import PRICE, Dual, new_dual
from flpbench.problems.uflp.kernels.lists import Lists, restrict, transpose
from flpbench.problems.uflp.kernels.state import State, new_state

# Copying a core without its closed facilities pays once less than this share of them is left.
COMPACTION_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Core:
    """The problem restricted to some facilities, with its Lagrangian dual.

    The core numbers its facilities from 0, and `sites` has their positions in the instance. No
    search may flip the facilities that are `barred`.
    """

    sites: Ints
    dual: Dual
    barred: Bools

    @classmethod
    def of(
        cls,
        lists: Lists,
        sites: Ints,
        kept: Bools,
        multipliers: Floats,
        limits: Limits | None = None,
    ) -> "Core":
        """Return the core of the facilities that `kept` marks, with all of them free.

        `sites` has the position in the instance of each facility of `lists`.
        """
        fallback = lists.cost[lists.start[1:] - 1]
        shorter = restrict(lists, np.flatnonzero(kept), fallback)
        dual = new_dual(shorter, transpose(shorter), multipliers, limits)
        return cls(sites[kept], dual, np.zeros(len(shorter.fixed), dtype=bool))

    def only(self, kept: Bools) -> "Core":
        """Return the core of the facilities that `kept` marks, with this dual's state."""
        dual = self.dual
        core = Core.of(dual.lists, self.sites, kept, dual.multipliers, dual.limits)
        core.dual.status[:] = dual.status[kept]
        core.dual.y[:] = dual.y[kept]
        core.dual.reduced[:] = dual.reduced[kept]
        core.dual.scalars[PRICE] = dual.scalars[PRICE]
        core.barred[:] = self.barred[kept]
        return core

    def compacted(self) -> "Core":
        """Return a core without the facilities fixed closed, or this core if they are few."""
        alive = self.dual.status != CLOSED
        return self.only(alive) if 0 < alive.sum() < COMPACTION_SHARE * len(alive) else self

    @cached_property
    def state(self) -> State:
        """Return the core's local-search state, whose opening costs include the surcharge."""
        lists = self.dual.lists
        return new_state(lists._replace(fixed=lists.fixed + self._surcharge), self.dual.columns)

    def listed_cost(self, total: float, is_open: Bools) -> float:
        """Return a solution's cost in the lists: its total in `state`, less the surcharges."""
        return float(total - self._surcharge * np.count_nonzero(is_open))

    @cached_property
    def _surcharge(self) -> float:
        """Return what the local search adds to each opening cost where the count is fixed.

        The surcharge comes from the multiplier of the count. It adds the same to every feasible
        solution, and puts the gains of openings and closings on one scale.
        """
        limits = self.dual.limits
        if limits is None or limits.fewest < limits.most:
            return 0.0
        return max(-float(self.dual.scalars[PRICE]), 0.0)
