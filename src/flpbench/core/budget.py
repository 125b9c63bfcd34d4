"""Keeps a run's clock and its record of incumbents."""

import copy
import math
import time
from collections.abc import Callable
from typing import Any

# A listener is called with the seconds, the objective and the solution of each new incumbent.
Listener = Callable[[float, float, Any], None]


class Budget:
    """Tells a solver when to stop, and takes its improving solutions.

    The clock is wall time and starts on construction. A solution that is found more than
    `tolerance` seconds after the limit does not count.
    """

    def __init__(
        self,
        time_limit: float | None = None,
        listener: Listener | None = None,
        tolerance: float = math.inf,
    ) -> None:
        self.trace: list[tuple[float, float]] = []
        self.tolerance = tolerance
        self._start = time.perf_counter()
        self._limit = math.inf if time_limit is None else time_limit
        self._deadline = self._limit + tolerance
        self._listener = listener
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
        """Return the seconds that are left, or infinity if there is no limit."""
        return max(self._limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        """Return whether the time limit has been reached."""
        return self.elapsed >= self._limit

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
        when = self.elapsed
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
        part, listener = copy.copy(self), self._listener

        def listen(seconds: float, objective: float, solution: Any) -> None:
            if listener is not None:
                listener(
                    seconds,
                    objective,
                    lambda: convert(solution() if callable(solution) else solution),
                )

        part._listener = listen
        return part

    def untraced(self) -> "Budget":
        """Return a budget with the same deadline whose incumbents stay out of the run's trace.

        Use it for a subproblem whose objective is not the run's.
        """
        part = copy.copy(self)
        part.trace, part._listener, part._kept = [], None, [math.inf]
        return part
