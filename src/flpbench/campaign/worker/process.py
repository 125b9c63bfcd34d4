"""Runs batches of calls, in this process or under a guard."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from flpbench.campaign.execution.tasks import Call, Monitor, Timed, run_call

if TYPE_CHECKING:
    from flpbench.campaign.worker.guard import Guard


class WorkerProcess:
    """A worker that makes calls, and keeps the instance that it last worked on."""

    def __init__(self, guarded: bool, threads: int) -> None:
        self._guard: Guard | None = None
        if guarded:
            from flpbench.campaign.worker import guard

            self._guard = guard.Guard(threads)
        self._key: str | None = None
        self._instance: Any = None

    def run(self, key: str | None, fetch: Callable[[], Any], calls: list[Call]) -> Timed:
        """Make the calls, and time each. `fetch` is called only for a new instance."""
        if key != self._key:
            self._key = self._instance = None
            self._key, self._instance = key, fetch()
        results = []
        for call in calls:
            started = time.perf_counter()
            if self._guard is None:
                result = run_call(call, self._instance, Monitor())
            else:
                result = self._guard.run(call, key, self._instance)
            results.append((result, time.perf_counter() - started))
        return results

    def close(self) -> None:
        if self._guard is not None:
            self._guard.stop()
