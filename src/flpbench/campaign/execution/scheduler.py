"""Feeds an executor from a lazy stream of work.

A piece of work is a generator, `Steps`, that yields lists of tasks and is sent their results. Only
the driver ever waits, so work that needs more workers cannot deadlock however busy they are.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from flpbench.campaign.execution.tasks import Executor, Failed, Halted, Lost, Task, Timed
from flpbench.core.errors import CampaignError

Steps = Generator[list[Task], list[Any], None]

# Short tasks travel in batches of about this long, which hides the cost of a remote call.
BATCH_SECONDS = 0.1
MAX_BATCH = 100
# The times of so many kinds of task are remembered.
MAX_KINDS = 10_000
# A task straggles once it has taken this multiple of the usual time, and at least so many seconds.
STRAGGLING_FACTOR = 5.0
STRAGGLING_SECONDS = 10.0
# Each quicker task lowers the expected time of its kind by at most this factor.
FORGETTING = 0.7


class Straggler(NamedTuple):
    """A run that takes far longer than others of its kind did. `started` is in Unix seconds."""

    run: str
    node: str
    started: float
    usual_seconds: float

    def __str__(self) -> str:
        return (
            f"{self.run} has run for {time.time() - self.started:,.0f} s on {self.node}, "
            f"where others took {self.usual_seconds:.3g} s"
        )


@dataclass
class _Waiting:
    """A generator of steps, and the results of its tasks so far."""

    steps: Steps
    results: list[Any]
    missing: int


@dataclass
class _Entry:
    """A task in the queue. After a loss it runs `alone`, so that a crash can be blamed on it."""

    task: Task
    owner: _Waiting
    position: int
    losses: int = 0
    # Set once it was lost in a batch, to find out which task is to blame.
    alone: bool = False


@dataclass
class Scheduler:
    """Feeds the tasks of many generators to an executor, short ones in batches."""

    # Called when the first task is ready, so that nothing starts for work that has none.
    open_executor: Callable[[], Executor]
    retries: int = 0
    # Called after each wait, also when nothing has ended.
    on_tick: Callable[[], None] = lambda: None
    _pending: deque[Iterator[Steps]] = field(default_factory=deque)
    _tickets: Iterator[int] = field(default_factory=itertools.count)
    _ready: deque[_Entry] = field(default_factory=deque)
    _in_flight: dict[int, list[_Entry]] = field(default_factory=dict)
    _seconds: dict[str, float] = field(default_factory=dict)
    _started: dict[int, float] = field(default_factory=dict)
    _halted: Halted | None = None

    @cached_property
    def executor(self) -> Executor:
        return self.open_executor()

    @property
    def num_workers(self) -> int:
        """Return the number of ready workers, without opening the executor."""
        return self.executor.num_workers if "executor" in vars(self) else 0

    def add(self, pending: Iterable[Steps]) -> None:
        """Queue generators. Each starts only when the tasks before it have gone to workers."""
        self._pending.append(iter(pending))

    def is_busy(self) -> bool:
        """Return whether any task is waiting or under way."""
        return self._has_ready_task() or bool(self._in_flight)

    def step(self) -> None:
        """Feed the idle workers, wait a moment for results, and hand those to their generators."""
        self._feed_workers()
        self.on_tick()
        for ticket, results in self.executor.wait():
            del self._started[ticket]
            self._collect(self._in_flight.pop(ticket), results)
        if self._halted is not None:
            raise CampaignError(self._halted.cause)
        # The caller may now think for a while, and the workers should not wait for that.
        self._feed_workers()

    def run(self, pending: Iterable[Steps]) -> None:
        """Run these generators, and all that were queued before, to their ends."""
        self.add(pending)
        while self.is_busy():
            self.step()

    @property
    def num_batches(self) -> int:
        """Return the most batches that the tasks under way and in the queue can make."""
        return len(self._in_flight) + len(self._ready)

    def stragglers(self) -> list[Straggler]:
        """Return the runs that take far longer than usual, oldest first.

        The usual time is that of the run's cell, or of the slowest cell if its own has none yet.
        """
        found, now, slowest = [], time.time(), max(self._seconds.values(), default=math.inf)
        for ticket, started in self._started.items():
            first, *others = self._in_flight[ticket]
            usual = self._seconds.get(first.task.kind, slowest)
            if first.task.title and now - started > max(
                STRAGGLING_FACTOR * usual, STRAGGLING_SECONDS
            ):
                title = (
                    f"{first.task.title} or one of {len(others)} after it"
                    if others
                    else first.task.title
                )
                found.append(Straggler(title, self.executor.node_of(ticket), started, usual))
        return found

    def await_workers(self) -> None:
        """Block until every worker that is on its way has arrived."""
        while self.executor.is_starting():
            self.executor.wait()

    def _has_ready_task(self) -> bool:
        """Start generators until one yields a task. Return whether there is one."""
        while not self._ready and self._pending:
            if (steps := next(self._pending[0], None)) is None:
                self._pending.popleft()
            else:
                self._advance(steps, None)
        return bool(self._ready)

    def _feed_workers(self) -> None:
        while self._has_ready_task() and self.executor.has_idle_worker():
            batch, ticket = self._next_batch(), next(self._tickets)
            self._in_flight[ticket], self._started[ticket] = batch, time.time()
            self.executor.submit(ticket, batch[0].task.instance, [e.task.call for e in batch])

    def _next_batch(self) -> list[_Entry]:
        """Take tasks on one instance, as many as are expected to fill a batch's time."""
        batch = [self._ready.popleft()]
        seconds = self._expected(batch[0])
        while seconds < BATCH_SECONDS and len(batch) < MAX_BATCH and self._has_ready_task():
            seconds += self._expected(self._ready[0])
            if (
                seconds >= BATCH_SECONDS
                or self._ready[0].task.instance is not batch[0].task.instance
            ):
                break
            batch.append(self._ready.popleft())
        return batch

    def _expected(self, entry: _Entry) -> float:
        return BATCH_SECONDS if entry.alone else self._seconds.get(entry.task.kind, BATCH_SECONDS)

    def _collect(self, batch: list[_Entry], results: Timed | Lost) -> None:
        """Hand a batch's results to their generators, and queue lost tasks again."""
        blamable = len(batch) == 1 or not isinstance(results, Lost)
        timed = [(results, BATCH_SECONDS)] * len(batch) if isinstance(results, Lost) else results
        if len(self._seconds) > MAX_KINDS:
            self._seconds.clear()
        for entry, (result, seconds) in zip(batch, timed, strict=True):
            # One slow task raises the estimate at once, since a long batch leaves others idle.
            self._seconds[entry.task.kind] = max(
                seconds, FORGETTING * self._seconds.get(entry.task.kind, 0.0)
            )
            if isinstance(result, Halted):
                self._halted = result
                continue
            if isinstance(result, Lost):
                entry.alone, entry.losses = True, entry.losses + blamable
                if entry.losses <= self.retries:
                    self._ready.append(entry)
                    continue
                result = Failed(f"{result.cause}, in each of {entry.losses} attempts")
            owner = entry.owner
            owner.results[entry.position], owner.missing = result, owner.missing - 1
            if owner.missing == 0:
                self._advance(owner.steps, owner.results)

    def _advance(self, steps: Steps, results: Any) -> None:
        """Send a generator its results, and queue the tasks that it yields next."""
        try:
            while not (tasks := steps.send(results)):
                results = []
        except StopIteration:
            return
        owner = _Waiting(steps, [None] * len(tasks), len(tasks))
        self._ready.extend(_Entry(task, owner, position) for position, task in enumerate(tasks))
