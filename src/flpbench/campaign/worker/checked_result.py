"""How a run ended."""

import json
import traceback
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flpbench.core.errors import Infeasible, InputError, InvalidSolution, Skip
from flpbench.registry.problems import ProblemRef
from flpbench.registry.user_code import place_in_user_code, with_original_paths

MAX_ERROR_LENGTH, MAX_TRACEBACK_LENGTH, MAX_FRAMES = 2000, 16_000, 40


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
    # A solution and its batch size, if its simulation is long enough to be spread over workers.
    to_simulate: tuple[Any, int] | None = None

    def add_risk(self, problem: ProblemRef, risk: dict[str, Any]) -> None:
        """Add a simulation's figures. Its mean is the objective where the checker gave none."""
        self.metrics |= problem.load().simulated_metrics(self.metrics, risk) | {"risk": risk}
        if self.objective is None:
            self.objective, self.objective_stderr = risk["mean"], risk["stderr"]


def failure(error: BaseException) -> CheckedResult:
    """The row's status and message for an exception. An unexpected one keeps its traceback."""
    named = (
        (Skip, "skipped"),
        (Infeasible, "infeasible"),
        (InvalidSolution, "invalid"),
        (InputError, "error"),
    )
    for kind, status in named:
        if isinstance(error, kind):
            return CheckedResult(status, str(error))
    status = "out_of_memory" if isinstance(error, MemoryError) else "error"
    details = with_original_paths("".join(traceback.format_exception(error, limit=-MAX_FRAMES)))
    cause = f"{type(error).__name__}: {error}"[:MAX_ERROR_LENGTH]
    if place := place_in_user_code(error):
        cause += f" ({place})"
    return CheckedResult(status, cause, metrics={"traceback": details[-MAX_TRACEBACK_LENGTH:]})


def read_output(path: Path | None) -> str | None:
    """What a program has printed into this file, if it has."""
    return path.read_text(errors="replace") if path and path.exists() else None


def to_json(value: Any) -> str:
    """Strict JSON. NumPy values become plain ones, and what is not finite becomes null."""
    try:
        return json.dumps(value, default=_plain, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return to_json(json.loads(json.dumps(value, default=_plain), parse_constant=lambda _: None))


def _plain(item: Any) -> Any:
    return item.tolist() if hasattr(item, "tolist") else str(item)
