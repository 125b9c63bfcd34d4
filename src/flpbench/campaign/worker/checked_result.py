"""How a run ended."""

import traceback
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flpbench.core.errors import Infeasible, InputError, InvalidSolution, Skip
from flpbench.core.plain_json import storable, valid_text
from flpbench.registry.problems import ProblemRef
from flpbench.registry.user_code import place_in_user_code, with_original_paths

MAX_ERROR_LENGTH = 2000
MAX_TRACEBACK_LENGTH = 16_000
MAX_FRAMES = 40
_STATUSES = (
    (Skip, "skipped"),
    (Infeasible, "infeasible"),
    (InvalidSolution, "invalid"),
    (InputError, "error"),
)


@dataclass
class CheckedResult:
    """How a run ended in one cell. It holds plain data only, but for `to_simulate`."""

    status: str
    error: str | None = None
    objective: float | None = None
    objective_stderr: float | None = None
    bound: float | None = None
    seconds: float | None = None
    cpu_seconds: float | None = None
    metrics: dict[str, Any] = field(default_factory=dict)
    solution: str | None = None
    trace: list[tuple[float, float]] = field(default_factory=list)
    # What an external program printed.
    output: str | None = None
    host: str | None = None
    cpu_model: str | None = None
    # When the run first had an incumbent at its target, if it recorded one.
    reached_at: float | None = None
    # Whether the solver was watched, and left every random generator alone.
    drew_nothing: bool = False
    # A solution and its batch size, if its simulation is long enough to be spread over workers.
    to_simulate: tuple[Any, int] | None = None

    def add_risk(self, problem: ProblemRef, risk: dict[str, Any]) -> None:
        """Add a simulation's figures. Its mean is the objective where the checker gave none."""
        self.metrics |= storable(problem.load().simulated_metrics(self.metrics, risk))
        self.metrics["risk"] = risk
        if self.objective is None:
            self.objective, self.objective_stderr = risk["mean"], risk["stderr"]


def failure(error: BaseException) -> CheckedResult:
    """Return the status and message for an exception. An unexpected one keeps its traceback."""
    message = valid_text(error)[:MAX_ERROR_LENGTH]
    for kind, status in _STATUSES:
        if isinstance(error, kind):
            return CheckedResult(status, message)
    status = "out_of_memory" if isinstance(error, MemoryError) else "error"
    cause, details = f"{type(error).__name__}: {message}", ""
    # A solver's exception may have attributes that not even `traceback` can read.
    with suppress(Exception):
        if place := place_in_user_code(error):
            cause += f" ({place})"
        details = with_original_paths("".join(traceback.format_exception(error, limit=-MAX_FRAMES)))
    details = valid_text(details[-MAX_TRACEBACK_LENGTH:])
    return CheckedResult(status, valid_text(cause), metrics={"traceback": details})


def read_output(path: Path | None) -> str | None:
    """Return what a program has printed into this file, or None if there is no such file."""
    return path.read_text(errors="replace") if path and path.exists() else None
