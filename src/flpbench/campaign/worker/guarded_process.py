"""The process in which guarded runs happen. It reports to its guard over a socket.

Each message starts with the number of the call that it belongs to, and the sender's process id.
"""

import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from flpbench.campaign.execution.tasks import Failed, Monitor, run_call
from flpbench.core.plain_json import valid_text
from flpbench.core.processes import cpu_time

# Of the incumbents that follow each other faster than this, only the last is sent.
SECONDS_BETWEEN_INCUMBENTS = 0.2


class _ReportingMonitor(Monitor):
    """Tells the guard when the clock runs, and sends it the latest incumbent now and then."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._lock = connection, threading.RLock()
        self._pending: tuple[float, float, Any] | None = None
        self._last_sent = 0.0
        self.call_number = 0
        threading.Thread(target=self._flush_forever, daemon=True).start()

    def send(self, *message: Any) -> None:
        with self._lock:
            self._connection.send((self.call_number, os.getpid(), message))

    @contextmanager
    def running(self, output: Path | None = None) -> Iterator[None]:
        self._last_sent = 0.0
        self.send("started", cpu_time(), output)
        try:
            yield
        finally:
            with self._lock:
                self._pending = None
                self.send("stopped")

    def incumbent(self, seconds: float, objective: float, solution: Any) -> None:
        with self._lock:
            self._pending = (seconds, objective, solution)
        if time.monotonic() - self._last_sent > SECONDS_BETWEEN_INCUMBENTS:
            self._flush()

    def reached(self, seconds: float) -> None:
        self._flush()
        self.send("reached", seconds)

    def _flush(self) -> None:
        """Send the pending incumbent, if there is one."""
        with self._lock:
            if self._pending is not None:
                (seconds, objective, solution), self._pending = self._pending, None
                # An incumbent that cannot be built or sent is no reason to fail the run.
                with suppress(Exception):
                    built = solution() if callable(solution) else solution
                    # It stays pickled until it is checked, so it cannot harm the guard.
                    self.send("incumbent", seconds, objective, pickle.dumps(built))
                self._last_sent = time.monotonic()

    def _flush_forever(self) -> None:
        while True:
            time.sleep(SECONDS_BETWEEN_INCUMBENTS)
            self._flush()


def main() -> None:
    """Make the calls that the guard sends, until it closes the socket."""
    connection = Connection(int(sys.argv[1]))
    os.set_inheritable(connection.fileno(), False)
    # A child that a solver forks must neither answer, nor hide this process's death.
    os.register_at_fork(after_in_child=connection.close)
    monitor, instance = _ReportingMonitor(connection), None
    # The guard may go at any moment, also while a result is on its way.
    with suppress(EOFError, OSError):
        while True:
            match connection.recv():
                case "instance", instance:
                    pass
                case "call", number, call:
                    monitor.call_number = number
                    _answer(monitor, run_call(call, instance, monitor))


def _answer(monitor: _ReportingMonitor, result: Any) -> None:
    try:
        monitor.send("done", result)
    except (pickle.PicklingError, TypeError, AttributeError, RecursionError) as error:
        monitor.send("done", Failed(f"its result cannot be sent: {valid_text(error)}"))
