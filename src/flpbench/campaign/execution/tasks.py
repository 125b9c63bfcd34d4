"""What the scheduler hands to an executor, and what comes back."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from flpbench.campaign.grid.instances import GridInstance
from flpbench.core.plain_json import valid_text
from flpbench.core.scratch import DiskFull


@dataclass(frozen=True)
class Limits:
    """The time and the memory at which a run is killed from outside."""

    seconds: float | None = None
    megabytes: float | None = None

    def __bool__(self) -> bool:
        return self.seconds is not None or self.megabytes is not None


@dataclass(frozen=True)
class TimeLimit:
    """A run's time limit, and the further seconds in which a solution still counts.

    A `cutoff` below the limit takes its place, except that the solver is told the limit.
    """

    seconds: float | None = None
    tolerance: float = math.inf
    cutoff: float | None = None

    @property
    def end(self) -> float | None:
        """Return the seconds after which the run is to stop, or None if there is no limit."""
        return self.seconds if self.cutoff is None else self.cutoff

    @property
    def deadline(self) -> float:
        return math.inf if self.end is None else self.end + self.tolerance


@dataclass(frozen=True)
class Call:
    """`function(instance, *arguments)`. With `limits` it gets a `Monitor` as its last argument."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    limits: Limits | None = None


@dataclass(frozen=True)
class Task:
    """A call on an instance. Tasks of one `kind` are expected to take about as long."""

    instance: GridInstance
    call: Call
    kind: str
    # What a message calls the task if it takes far longer than others of its kind.
    title: str = ""


@dataclass(frozen=True)
class Lost:
    """The worker died. The task may be tried again."""

    cause: str


@dataclass(frozen=True)
class Failed:
    """The task raised, or was lost too often."""

    cause: str


@dataclass(frozen=True)
class Halted:
    """The worker's machine cannot make runs, so the campaign must stop without a row for this."""

    cause: str


@dataclass(frozen=True)
class Killed:
    """A run passed a limit. `solution` is the pickle of its last timely incumbent, if any."""

    cause: str
    out_of_memory: bool
    seconds: float
    cpu_seconds: float
    solution: bytes | None
    trace: list[tuple[float, float]]
    machine: dict[str, Any]
    # What an external program had printed.
    output: str | None
    # When it had a checked incumbent at its target.
    reached_at: float | None = None


class Monitor:
    """Takes a run's reports for whoever enforces its limits. This base class ignores them."""

    @contextmanager
    def running(self, output: Path | None = None) -> Iterator[None]:
        """Apply the limits inside this block. `output` is a file to keep if the run is killed."""
        yield

    def incumbent(self, seconds: float, objective: float, solution: Any) -> None:
        pass

    def reached(self, seconds: float) -> None:
        """Take the time at which the run had a checked incumbent at its target."""


# The result of each call in a batch, with its wall time.
Timed = list[tuple[Any, float]]


class Worker(Protocol):
    """Runs calls where an executor puts it."""

    def run(self, key: str | None, fetch: Callable[[], Any], calls: list[Call]) -> Timed:
        """Run calls on the instance of this key, which `fetch` gets if the worker lacks it."""


class Executor(Protocol):
    """A set of workers, as the scheduler sees it."""

    @property
    def num_workers(self) -> int: ...

    def is_starting(self) -> bool: ...

    def has_idle_worker(self) -> bool: ...

    def expect(self, num_tasks: int) -> None:
        """Say how many tasks are left, those under way included: more workers would be idle."""

    def node_of(self, ticket: int) -> str:
        """Return the host that is running a batch."""

    def submit(self, ticket: int, instance: GridInstance, calls: list[Call]) -> None:
        """Give a batch to an idle worker."""

    def wait(self) -> list[tuple[int, Timed | Lost]]:
        """Return the batches that have ended, by ticket, after a moment or after one batch."""


def run_call(call: Call, instance: Any, monitor: Monitor) -> Any:
    """Return the call's result, `Halted` on a full disk, or `Failed` if it raises."""
    extra, pid = [] if call.limits is None else [monitor], os.getpid()
    try:
        return call.function(instance, *call.arguments, *extra)
    except DiskFull as error:
        return Halted(str(error))
    except Exception as error:
        return Failed(f"{type(error).__name__}: {valid_text(error)}")
    finally:
        # A child that a user's checker has forked must not go on as a second worker.
        if os.getpid() != pid:
            os._exit(0)
