"""How a run ended."""

import json
import traceback
from dataclasses import dataclass, field
from typing import Any

from flpbench.core.errors import Infeasible, InputError, InvalidSolution, Skip
from flpbench.core.registry import get_problem


@dataclass
class Outcome:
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
    host: str | None = None
    cpu_model: str | None = None
    # A solution and its batch size, if its simulation is long enough to be spread over workers.
    to_simulate: tuple[Any, int] | None = None

    def add_risk(self, problem: str, risk: dict[str, Any]) -> None:
        self.metrics |= get_problem(problem).simulated_metrics(self.metrics, risk) | {"risk": risk}
        if self.objective is None:
            self.objective, self.objective_stderr = risk["mean"], risk["stderr"]


def failure(error: BaseException) -> Outcome:
    named = (
        (Skip, "skipped"),
        (Infeasible, "infeasible"),
        (InvalidSolution, "invalid"),
        (InputError, "error"),
    )
    for kind, status in named:
        if isinstance(error, kind):
            return Outcome(status, str(error))
    status = "out_of_memory" if isinstance(error, MemoryError) else "error"
    details = "".join(traceback.format_exception(error, limit=-8))
    return Outcome(
        status, f"{type(error).__name__}: {error}"[:2000], metrics={"traceback": details[-8000:]}
    )


def to_json(value: Any) -> str:
    """Strict JSON. NumPy values become plain ones, and what is not finite becomes null."""
    try:
        return json.dumps(value, default=_plain, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return to_json(json.loads(json.dumps(value, default=_plain), parse_constant=lambda _: None))


def _plain(item: Any) -> Any:
    return item.tolist() if hasattr(item, "tolist") else str(item)
