"""Keeps a run's clock and its record of incumbents."""

import copy
import math
import time
from collections.abc import Callable
from typing import Any

# A listener is called with the seconds, the objective and the solution of each new incumbent.
Listener = Callable[[float, float, Any], None]
# A stop rule is called in the same way for all that is recorded, and returns whether the run ends.
StopRule = Callable[[float, float, Any], bool]


class Budget:
    """Tells a solver when to stop, and takes its improving solutions.

    The clock is wall time and starts on construction. A solution that is found more than
    `tolerance` seconds after the limit does not count.

    A run may be stopped before its limit: after `cutoff` seconds, or once `stop_rule` says so.
    Until that moment, `limit` and `remaining` are what they would be without either.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        listener: Listener | None = None,
        tolerance: float = math.inf,
        cutoff: float | None = None,
        stop_rule: StopRule | None = None,
    ) -> None:
        self.trace: list[tuple[float, float]] = []
        self.tolerance = tolerance
        self._start = time.perf_counter()
        self._limit = math.inf if time_limit is None else time_limit
        # This is the time at which the run is stopped early. All copies share the list.
        self._stop = [math.inf if cutoff is None else cutoff]
        self._deadline = min(self._limit, self._stop[0]) + tolerance
        self._listener, self._stop_rule = listener, stop_rule
        # This is the cost of the last solution that was passed to the listener. It is held in a
        # list so that the copies made by `at_most` and `converting` share it.
        self._kept = [math.inf]

    @property
    def limit(self) -> float:
        """Return the time limit in seconds, or infinity if there is none."""
        return self._limit

    @property
    def limited(self) -> bool:
        """Return whether there is a time limit."""
        return self._limit < math.inf

    @property
    def elapsed(self) -> float:
        """Return the seconds of wall time since the clock started."""
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """Return the seconds that are left, or infinity if there is no limit.

        Once the run has been stopped early, return 0.
        """
        elapsed = self.elapsed
        return 0.0 if elapsed >= self._stop[0] else max(self._limit - elapsed, 0.0)

    @property
    def expired(self) -> bool:
        """Return whether the time limit has been reached, or the run has been stopped early."""
        elapsed = self.elapsed
        return elapsed >= self._limit or elapsed >= self._stop[0]

    @property
    def may_stop_early(self) -> bool:
        """Return whether the run has a target or a cutoff, and so may expire at any moment."""
        return self._stop_rule is not None or self._stop[0] < math.inf

    @property
    def stopped_at(self) -> float | None:
        """Return the time at which the run was stopped early, or None if it has not been."""
        return self._stop[0] if self.elapsed >= self._stop[0] else None

    def record(self, objective: float, solution: Any = None, seconds: float | None = None) -> None:
        """Record an incumbent. A value that does not improve adds no point to the trace.

        Parameters
        ----------
        objective
            The incumbent's cost, for the convergence curve.
        solution
            The solution, or a function that builds it. The row keeps it if the run is killed.
        seconds
            The time on this budget's clock at which it was found. The default is now.
        """
        objective = float(objective)
        if not math.isfinite(objective):
            return
        latest, best = self.trace[-1] if self.trace else (0.0, math.inf)
        when = now = self.elapsed
        # After the deadline a stated time is not believed, since it may be on another clock.
        if seconds is not None and not math.isnan(seconds) and when <= self._deadline:
            when = min(max(float(seconds), latest), when)
        if objective < best:
            self.trace.append((when, objective))
        # A cost may be reported before its solution is, so solutions have their own best cost.
        if solution is not None and objective < self._kept[0]:
            self._kept[0] = objective
            if self._listener is not None:
                self._listener(latest if objective == best else when, objective, solution)
        if self._stop_rule is not None and self._stop_rule(now, objective, solution):
            self._stop[0] = min(self._stop[0], now)

    def at_most(self, seconds: float) -> "Budget":
        """Return a budget that ends `seconds` from now, or with this budget if that is sooner.

        The two budgets share their clock and their trace.
        """
        part = copy.copy(self)
        part._limit = min(self._limit, self.elapsed + seconds)
        return part

    def converting(self, convert: Callable[[Any], Any]) -> "Budget":
        """Return a budget for a reformulation, with the same clock, limit and trace.

        `convert` turns each solution that is recorded there into a solution of the run's problem.
        """
        part, listener, stop_rule = copy.copy(self), self._listener, self._stop_rule

        def converted(solution: Any) -> Callable[[], Any] | None:
            if solution is None:
                return None
            return lambda: convert(solution() if callable(solution) else solution)

        if listener is not None:
            part._listener = lambda at, cost, solution: listener(at, cost, converted(solution))
        if stop_rule is not None:
            part._stop_rule = lambda at, cost, solution: stop_rule(at, cost, converted(solution))
        return part

    def untraced(self) -> "Budget":
        """Return a budget with the same deadline whose incumbents stay out of the run's trace.

        Use it for a subproblem whose objective is not the run's.
        """
        part = copy.copy(self)
        part.trace, part._listener, part._kept = [], None, [math.inf]
        part._stop_rule = None
        return part
