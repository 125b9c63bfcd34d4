"""A run's clock and its record of incumbents."""

import copy
import math
import time
from collections.abc import Callable
from typing import Any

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
        # The cost of the last solution passed on. In a list, which the budget's parts share.
        self._kept = [math.inf]

    @property
    def limit(self) -> float:
        return self._limit

    @property
    def limited(self) -> bool:
        return self._limit < math.inf

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a limit."""
        return max(self._limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.elapsed >= self._limit

    def record(self, objective: float, solution: Any = None, seconds: float | None = None) -> None:
        """Note an incumbent. A value that does not improve adds no point to the trace.

        Parameters
        ----------
        objective
            Its cost, for the convergence curve.
        solution
            What the row keeps if the run has to be killed, or a function that builds it.
        seconds
            When it was found, if not just now.
        """
        if not math.isfinite(objective := float(objective)):
            return
        latest, best = self.trace[-1] if self.trace else (0.0, math.inf)
        when = self.elapsed
        # After the deadline a stated time is not believed, since it may be on another clock.
        if seconds is not None and not math.isnan(seconds) and when <= self._deadline:
            when = min(max(float(seconds), latest), when)
        if objective < best:
            self.trace.append((when, objective))
        # A cost may be reported before its solution is.
        if solution is not None and objective < self._kept[0]:
            self._kept[0] = objective
            if self._listener is not None:
                self._listener(latest if objective == best else when, objective, solution)

    def at_most(self, seconds: float) -> "Budget":
        """A part of this budget, on the same clock and trace."""
        part = copy.copy(self)
        part._limit = min(self._limit, self.elapsed + seconds)
        return part

    def converting(self, convert: Callable[[Any], Any]) -> "Budget":
        """This budget, for a reformulation whose solutions `convert` turns into the run's."""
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
        """The same deadline, for a subproblem whose objective is not the run's."""
        part = copy.copy(self)
        part.trace, part._listener, part._kept = [], None, [math.inf]
        return part
