"""Holds a run to its time limit: only what was found by the deadline counts.

The deadline is the time limit and its tolerance. The grace after it only delays the kill.
"""

import copy
import math
import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

from flpbench.campaign.execution.tasks import Monitor
from flpbench.campaign.worker.checked_result import CheckedResult
from flpbench.core.arrays import as_text
from flpbench.core.numerics import meets
from flpbench.results.rows import LATE

Trace = list[tuple[float, float]]
# Every row of a run that passed its deadline has this metric: the seconds beyond the time limit.
LATE_SECONDS = "late_seconds"
# The cost of a solution that came too late to count.
LATE_OBJECTIVE = "late_objective"


class TimelyIncumbent:
    """Listens to a budget, and keeps the last solution that was recorded by the deadline."""

    def __init__(self, deadline: float, monitor: Monitor) -> None:
        self._deadline, self._monitor, self._pid = deadline, monitor, os.getpid()
        self._kept: Any = None
        self._is_open = True

    def __call__(self, seconds: float, objective: float, solution: Any) -> None:
        # A forked child, or a thread that outlives its run, speaks for no run.
        if not self._is_open or os.getpid() != self._pid or seconds > self._deadline:
            return
        if self._deadline < math.inf and not callable(solution):
            # The solver may go on improving the same object.
            with suppress(Exception):
                solution = copy.deepcopy(solution)
        self._kept = solution
        self._monitor.incumbent(seconds, objective, solution)

    def close(self) -> None:
        """Ignore whatever is recorded from now on."""
        self._is_open = False

    def solution(self) -> Any:
        """Return the kept solution, or None if there is none or it cannot be built."""
        with suppress(Exception):
            return self._kept() if callable(self._kept) else self._kept
        return None


def was_found_in_time(cost: float | None, timely_trace: Trace) -> bool:
    """Return whether a solution of this cost is no better than what was known by the deadline."""
    return cost is not None and bool(timely_trace) and meets(cost, timely_trace[-1][1])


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
        return late
    outcome = CheckedResult("timeout", late.error, solution=late.solution)
    return _with_late_cost(
        _marked(outcome, seconds, limit, "it recorded no solution in time"), late
    )


def _marked(outcome: CheckedResult, seconds: float, limit: float, remark: str) -> CheckedResult:
    note = f"{LATE}it ran for {seconds:,.1f} s under a limit of {limit:g} s; {remark}"
    return replace(
        outcome,
        error="; ".join(filter(None, [note, outcome.error])),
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
