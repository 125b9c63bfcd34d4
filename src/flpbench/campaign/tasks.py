"""What the scheduler hands to an executor, and what comes back."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from flpbench.campaign.handles import InstanceHandle


@dataclass(frozen=True)
class Limits:
    """Enforced from outside the solver."""

    seconds: float | None = None
    megabytes: float | None = None

    def __bool__(self) -> bool:
        return self.seconds is not None or self.megabytes is not None


@dataclass(frozen=True)
class Call:
    """`function(instance, *arguments)`. With `limits` it gets a `Watch` as its last argument."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    limits: Limits | None = None


@dataclass(frozen=True)
class Task:
    instance: InstanceHandle
    call: Call
    # Tasks of one kind take about equally long.
    kind: str


@dataclass(frozen=True)
class Lost:
    """The worker died. The task may be tried again."""

    cause: str


@dataclass(frozen=True)
class Failed:
    """The task raised, or was lost too often."""

    cause: str


@dataclass(frozen=True)
class Killed:
    """A run passed a limit. `solution` is its last incumbent, if it reported one."""

    cause: str
    out_of_memory: bool
    seconds: float
    cpu_seconds: float
    solution: Any
    trace: list[tuple[float, float]]
    machine: dict[str, Any]


class Watch:
    """A run's line to whoever enforces its limits. This one leads nowhere."""

    @contextmanager
    def running(self) -> Iterator[None]:
        yield

    def incumbent(self, seconds: float, objective: float, solution: Any) -> None:
        pass


# The result of each call in a batch, with its wall time.
Timed = list[tuple[Any, float]]


class Executor(Protocol):
    @property
    def num_workers(self) -> int: ...

    def is_starting(self) -> bool: ...

    def has_idle_worker(self) -> bool: ...

    def submit(self, ticket: int, instance: InstanceHandle, calls: list[Call]) -> None:
        """Give a batch to an idle worker."""

    def wait(self) -> list[tuple[int, Timed | Lost]]:
        """The batches that have ended, by ticket. Blocks for a moment at most, or for one batch."""
