"""Decides, while a solver runs, whether an incumbent meets the target of `stop_at`."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from flpbench.campaign.execution.tasks import Monitor
from flpbench.campaign.worker.lateness import SAME_COST
from flpbench.core.budget import StopRule


class TargetWatch:
    """Notes when a run first has an incumbent that costs at most `target`.

    `check` returns a solution's cost as its row would have it, or None. It is called only where the
    claimed cost meets the target, so that the checker takes next to none of the run's time.
    `sees_objective` is false if the solver's costs are not those of its row.
    """

    def __init__(
        self,
        target: float,
        check: Callable[[Any], float | None],
        sees_objective: bool,
        deadline: float,
        monitor: Monitor,
    ) -> None:
        self._target, self._check, self._sees_objective = target, check, sees_objective
        self._deadline, self._monitor, self._pid = deadline, monitor, os.getpid()
        # Each cost that was claimed without a solution, with the time of its first claim.
        self._claims: dict[float, float] = {}
        self._refuted: set[float] = set()
        self._reached: float | None = None
        self._is_open = True

    def rule(self) -> StopRule:
        """Return the rule for a budget. It is a closure, so no attribute leads to the target."""
        return lambda seconds, objective, solution: self._ends_run(seconds, objective, solution)

    def close(self) -> None:
        """Ignore whatever is recorded from now on."""
        self._is_open = False

    def reached_at(self, final_cost: float | None) -> float | None:
        """Return the time of the first incumbent at the target that a checked cost bears out."""
        times = [self._reached, None if final_cost is None else self._claimed_at(final_cost)]
        return min((each for each in times if each is not None), default=None)

    def _ends_run(self, seconds: float, objective: float, solution: Any) -> bool:
        """Take an incumbent, and return whether the run is to stop."""
        if objective > self._target or seconds > self._deadline or self._reached is not None:
            return False
        # A forked child, or a thread that outlives its run, speaks for no run.
        if not self._is_open or os.getpid() != self._pid:
            return False
        if solution is None:
            # A program may write its solution only once it is told to stop.
            if self._sees_objective:
                self._claims.setdefault(objective, seconds)
            return self._sees_objective
        if objective in self._refuted:
            return False
        cost = None
        with suppress(Exception):
            cost = self._check(solution() if callable(solution) else solution)
        if cost is None or cost > self._target:
            self._refuted.add(objective)
            return False
        claimed = self._claimed_at(cost)
        self._reached = seconds if claimed is None else claimed
        self._monitor.reached(self._reached)
        return True

    def _claimed_at(self, cost: float) -> float | None:
        """Return when this cost was first claimed without a solution, or None if it never was."""
        claims = list(self._claims.items())
        return next((at for own, at in claims if math.isclose(own, cost, rel_tol=SAME_COST)), None)
