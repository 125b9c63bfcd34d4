"""Feeds an executor from a lazy stream of work.

A piece of work is a generator, `Steps`, that yields lists of tasks and is sent their results. Only
the driver ever waits, so work that needs more workers cannot deadlock however busy they are.
"""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from flpbench.campaign.execution.tasks import Executor, Failed, Halted, Lost, Task, Timed
from flpbench.core.errors import CampaignError

Steps = Generator[list[Task], list[Any], None]

# Short tasks travel in batches of about this long, which hides the cost of a remote call.
BATCH_SECONDS = 0.1
MAX_BATCH = 100
MAX_KINDS = 10_000
# A task straggles once it has taken this multiple of its fellows' time, and at least so long.
STRAGGLING_FACTOR, STRAGGLING_SECONDS = 5.0, 10.0


class Straggler(NamedTuple):
    """A run that takes far longer than its fellows did. `started` is in Unix seconds."""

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
    _ready: deque[_Entry] = field(default_factory=deque)
    _in_flight: dict[int, list[_Entry]] = field(default_factory=dict)
    _seconds: dict[str, float] = field(default_factory=dict)
    _started: dict[int, float] = field(default_factory=dict)
    _halted: Halted | None = None

    @cached_property
    def executor(self) -> Executor:
        return self.open_executor()

    def run(self, pending: Iterable[Steps]) -> None:
        """Run all generators to their ends. A new one starts only when a worker is idle."""
        waiting, tickets = iter(pending), itertools.count()

        def has_work() -> bool:
            while not self._ready and (steps := next(waiting, None)) is not None:
                self._advance(steps, None)
            return bool(self._ready)

        while self._in_flight or has_work():
            while self.executor.has_idle_worker() and has_work():
                batch, ticket = self._next_batch(has_work), next(tickets)
                self._in_flight[ticket], self._started[ticket] = batch, time.time()
                self.executor.submit(ticket, batch[0].task.instance, [e.task.call for e in batch])
            self.on_tick()
            for ticket, results in self.executor.wait():
                del self._started[ticket]
                self._collect(self._in_flight.pop(ticket), results)
            if self._halted is not None:
                raise CampaignError(self._halted.cause)

    @property
    def num_batches(self) -> int:
        """Under way or ready, at most."""
        return len(self._in_flight) + len(self._ready)

    def stragglers(self) -> list[Straggler]:
        """Oldest first. A run's fellows are its cell's, or else the slowest cell's."""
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

    def _next_batch(self, has_work: Callable[[], bool]) -> list[_Entry]:
        """Tasks on one instance, as many as are expected to fill a batch's time."""
        batch = [self._ready.popleft()]
        seconds = self._expected(batch[0])
        while seconds < BATCH_SECONDS and len(batch) < MAX_BATCH and has_work():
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
            # Quick to believe that a kind is slow, and slow to believe that it is quick.
            self._seconds[entry.task.kind] = max(
                seconds, 0.7 * self._seconds.get(entry.task.kind, 0.0)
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
