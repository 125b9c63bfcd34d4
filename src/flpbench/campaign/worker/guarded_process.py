"""The process in which guarded runs happen. It reports to its guard over a socket."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from flpbench.campaign.execution.tasks import Monitor, run_call
from flpbench.core.cpu import cpu_time

# Incumbents that follow each other faster than this are sent late, and only the last of them.
SECONDS_BETWEEN_INCUMBENTS = 0.2


class _ReportingMonitor(Monitor):
    """Tells the guard when the clock runs, and sends it the latest incumbent now and then."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._lock = connection, threading.Lock()
        self._pending: tuple[float, float, Any] | None = None
        self._last_sent = 0.0
        threading.Thread(target=self._flush_forever, daemon=True).start()

    @contextmanager
    def running(self, output: Path | None = None) -> Iterator[None]:
        self._last_sent = 0.0
        self._connection.send(("started", cpu_time(), output))
        try:
            yield
        finally:
            with self._lock:
                self._pending = None
                self._connection.send(("stopped",))

    def incumbent(self, seconds: float, objective: float, solution: Any) -> None:
        with self._lock:
            self._pending = (seconds, objective, solution)
        if time.monotonic() - self._last_sent > SECONDS_BETWEEN_INCUMBENTS:
            self._flush()

    def _flush(self) -> None:
        """Send the pending incumbent, if there is one."""
        with self._lock:
            if self._pending is not None:
                (seconds, objective, solution), self._pending = self._pending, None
                # An incumbent that cannot be built or sent is no reason to fail the run.
                with suppress(Exception):
                    built = solution() if callable(solution) else solution
                    self._connection.send(("incumbent", seconds, objective, built))
                self._last_sent = time.monotonic()

    def _flush_forever(self) -> None:
        while True:
            time.sleep(SECONDS_BETWEEN_INCUMBENTS)
            self._flush()


def main() -> None:
    connection = Connection(int(sys.argv[1]))
    os.set_inheritable(connection.fileno(), False)
    monitor, instance = _ReportingMonitor(connection), None
    # The guard may go at any moment, also while a result is on its way.
    with suppress(EOFError, OSError):
        while True:
            kind, payload = connection.recv()
            if kind == "instance":
                instance = payload
            else:
                connection.send(("done", run_call(payload, instance, monitor)))
