"""Runs batches of calls, in this process or under a guard."""

import time
from collections.abc import Callable
from typing import Any

from flpbench.campaign.executors.child import run_call
from flpbench.campaign.executors.guard import Guard
from flpbench.campaign.tasks import Call, Timed, Watch


class Worker:
    """Keeps the instance that it last worked on."""

    def __init__(self, guarded: bool, threads: int) -> None:
        self._guard = Guard(threads) if guarded else None
        self._key: str | None = None
        self._instance: Any = None

    def run(self, key: str | None, fetch: Callable[[], Any], calls: list[Call]) -> Timed:
        if key != self._key:
            self._key = self._instance = None
            self._key, self._instance = key, fetch()
        results = []
        for call in calls:
            started = time.perf_counter()
            if self._guard is None:
                result = run_call(call, self._instance, Watch())
            else:
                result = self._guard.run(call, key, self._instance)
            results.append((result, time.perf_counter() - started))
        return results

    def close(self) -> None:
        if self._guard is not None:
            self._guard.stop()
