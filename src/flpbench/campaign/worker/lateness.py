"""Holds a run to its time limit: only what was found by the deadline counts.

The deadline is the time limit and its tolerance. The grace after it only delays the kill.
"""

import copy
import math
import os
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flpbench.campaign.execution.tasks import Monitor
from flpbench.campaign.worker.checked_result import CheckedResult
from flpbench.core.arrays import as_text
from flpbench.results.rows import LATE

Trace = list[tuple[float, float]]
# Every row of a run that passed its deadline has this metric: the seconds beyond the time limit.
LATE_SECONDS = "late_seconds"
# The cost of a solution that came too late to count.
LATE_OBJECTIVE = "late_objective"
# A program may print its costs with few digits.
SAME_COST = 1e-6


class TimelyIncumbent:
    """Listens to a budget, and keeps the last solution that was recorded by the deadline."""

    def __init__(self, deadline: float, monitor: Monitor) -> None:
        self._deadline, self._monitor, self._pid = deadline, monitor, os.getpid()
        self._kept: Any = None
        self._is_open = True
        self._timer: threading.Timer | None = None

    def __call__(self, seconds: float, objective: float, solution: Any) -> None:
        # A forked child, or a thread that outlives its run, speaks for no run.
        if not self._is_open or os.getpid() != self._pid or seconds > self._deadline:
            return
        if self._deadline < math.inf and not callable(solution):
            # The solver may go on improving the same object.
            with suppress(Exception):
                solution = copy.deepcopy(solution)
        self._kept = solution
        if self._deadline < math.inf and callable(solution) and self._timer is None:
            # The function may read variables that the solver changes after the deadline.
            self._timer = threading.Timer(self._deadline - seconds, self._build)
            self._timer.daemon = True
            self._timer.start()
        self._monitor.incumbent(seconds, objective, solution)

    def close(self) -> None:
        """Ignore whatever is recorded from now on."""
        self._is_open = False
        if self._timer is not None:
            self._timer.cancel()

    def solution(self) -> Any:
        """Return the kept solution, or None if there is none or it cannot be built."""
        with suppress(Exception):
            return self._kept() if callable(self._kept) else self._kept
        return None

    def _build(self) -> None:
        """Replace a kept function by the solution that it gives now."""
        kept = self._kept
        with suppress(Exception):
            built = copy.deepcopy(self.solution())
            if self._kept is kept:
                self._kept = built


def was_found_in_time(cost: float | None, timely_trace: Trace) -> bool:
    """Return whether this is the cost of the best incumbent that was recorded by the deadline."""
    if cost is None or not timely_trace:
        return False
    return math.isclose(cost, timely_trace[-1][1], rel_tol=SAME_COST)


def ended_late(outcome: CheckedResult, seconds: float, limit: float) -> CheckedResult:
    """Return the outcome of a late run whose solution was found in time. Its proof was not."""
    if outcome.status == "optimal":
        outcome = replace(outcome, status="feasible", bound=None)
    return _marked(outcome, seconds, limit, "its solution was found in time")


def replaced_by_timely(
    timely: CheckedResult, late: CheckedResult, seconds: float, limit: float
) -> CheckedResult:
    """Return the outcome of the last solution found in time, which names the one that came late."""
    marked = _marked(timely, seconds, limit, "the row has the last solution found in time")
    return _with_late_cost(marked, late)


def without_timely_solution(late: CheckedResult, seconds: float, limit: float) -> CheckedResult:
    """Return a `timeout`. The late solution is stored with it, but has no objective."""
    if late.status not in ("optimal", "feasible", "timeout"):
        return _marked(late, seconds, limit, "it recorded no solution in time")
    outcome = CheckedResult("timeout", late.error, solution=late.solution)
    return _with_late_cost(
        _marked(outcome, seconds, limit, "it recorded no solution in time"), late
    )


def _marked(outcome: CheckedResult, seconds: float, limit: float, remark: str) -> CheckedResult:
    note = f"{LATE}it ran for {seconds:,.1f} s under a limit of {limit:g} s; {remark}"
    return replace(
        outcome,
        error="; ".join(filter(None, [note, (outcome.error or "").removeprefix(LATE)])),
        metrics=outcome.metrics | {LATE_SECONDS: seconds - limit},
    )


def _with_late_cost(outcome: CheckedResult, late: CheckedResult) -> CheckedResult:
    if late.objective is None or late.objective == outcome.objective:
        return outcome
    return replace(
        outcome,
        error=f"{outcome.error}; a later one of cost {as_text(late.objective)} does not count",
        metrics=outcome.metrics | {LATE_OBJECTIVE: late.objective},
    )
