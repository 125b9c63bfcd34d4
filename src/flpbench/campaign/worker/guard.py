"""Enforces time and memory limits from outside the solver."""

import os
import pickle
import signal
import socket
import subprocess
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from flpbench.campaign.execution.subprocesses import start_helper, stop_helper
from flpbench.campaign.execution.tasks import Call, Halted, Killed, Limits, Lost
from flpbench.campaign.worker.checked_result import read_output
from flpbench.core.processes import (
    SECONDS_AFTER_SIGTERM,
    adopting_orphans,
    end_children,
    is_alive,
    processes_marked,
    send_signal,
)
from flpbench.core.provenance import machine
from flpbench.core.scratch import DiskFull, stopping_on_full_disk
from flpbench.results.rows import LATE

POLL_SECONDS = 0.025
# Listing a process's descendants reads all of /proc, so it is done on one poll in this many.
POLLS_PER_LISTING = 20
# Marks the child and all that it starts, so that they can be found after it has died.
_MARK = "FLPBENCH_GUARDED_IN"


class Guard:
    """Runs calls in a child process that it keeps, and replaces after killing it."""

    def __init__(self, threads: int) -> None:
        self._environment = {
            f"{library}_NUM_THREADS": str(threads) for library in ("OMP", "OPENBLAS", "MKL")
        }
        self._child: subprocess.Popen[bytes] | None = None
        self._key: str | None = None
        self._call_number = 0
        self._earlier_children: set[psutil.Process] = set()

    def run(self, call: Call, key: str | None, instance: Any) -> Any:
        """Make a call in the child process, which is started again after a kill."""
        try:
            if self._child is None:
                with stopping_on_full_disk():
                    self._start()
            if key != self._key:
                # Protocol 5 keeps arrays read-only; writable ones would compile every kernel again.
                self._connection.send_bytes(pickle.dumps(("instance", instance), protocol=5))
                self._key = key
            self._call_number += 1
            with adopting_orphans():
                self._connection.send(("call", self._call_number, call))
                return self._await(call.limits or Limits())
        except DiskFull as error:
            return Halted(str(error))
        except (EOFError, OSError):
            ending = self._ending()
            end_children(spared=self._is_unrelated)
            return Lost(f"its process {ending}")

    def stop(self) -> None:
        if self._child is not None:
            stop_helper(self._child)
            send_signal(processes_marked(_MARK, self._scratch.name), signal.SIGKILL)
            self._connection.close()
            self._scratch.cleanup()
            self._child = None

    def _start(self) -> None:
        """Start the child, with a socket between us."""
        # Whatever a killed run leaves in its temporary folder goes with it.
        self._scratch = TemporaryDirectory(prefix="flpbench-", ignore_cleanup_errors=True)
        self._earlier_children = set(psutil.Process().children())
        ours, theirs = socket.socketpair()
        with theirs:
            # Its output goes to stderr, so that a solver's prints cannot spoil `--json`.
            module = "flpbench.campaign.worker.guarded_process"
            self._child = start_helper(
                module,
                str(theirs.fileno()),
                pass_fds=[theirs.fileno()],
                stdout=2,
                env=self._environment | dict.fromkeys(["TMPDIR", _MARK], self._scratch.name),
            )
        self._connection = Connection(ours.detach())
        self._family = [psutil.Process(self._child.pid)]
        self._key = None

    def _await(self, limits: Limits) -> Any:
        """Collect the child's incumbents until it is done, or kill it at a limit."""
        started, cpu_before, solution, trace = None, 0.0, None, []
        output, last_poll, num_polls, reached_at = None, time.monotonic(), 0, None
        while True:
            if self._connection.poll(POLL_SECONDS):
                match self._receive():
                    case "done", result:
                        self._retire_if_bloated(limits)
                        return result
                    case "incumbent", seconds, objective, solution:
                        trace.append((seconds, objective))
                    case "reached", reached_at:
                        pass
                    case "started", cpu_before, output:
                        started = time.monotonic()
                    case ("stopped",):
                        started = None
            if started is None or (now := time.monotonic()) - last_poll < POLL_SECONDS:
                continue
            last_poll, num_polls = now, num_polls + 1
            late = limits.seconds is not None and now - started > limits.seconds
            large = limits.megabytes is not None and self._megabytes(num_polls) > limits.megabytes
            if late or large:
                cause = (
                    f"killed above the memory limit of {limits.megabytes:g} MB"
                    if large
                    else f"{LATE}killed after {limits.seconds:g} s, the time limit and its grace"
                )
                if not large:
                    self._ask_programs_to_end()
                printed = read_output(output)
                cpu_seconds = self._kill() - cpu_before
                times = (now - started, cpu_seconds)
                return Killed(cause, large, *times, solution, trace, machine(), printed, reached_at)

    def _is_unrelated(self, process: psutil.Process) -> bool:
        """Return whether a child of this process is not an orphan that a crashed run has left."""
        with suppress(ProcessLookupError):
            return process in self._earlier_children or os.getsid(process.pid) == os.getsid(0)
        return True

    def _receive(self) -> tuple[Any, ...]:
        """Return the next message, or an empty one if it is not the child's on this call."""
        try:
            number, pid, message = self._connection.recv()
        except EOFError:
            # The socket closes a moment before the child's own children become orphans.
            with suppress(subprocess.TimeoutExpired):
                assert self._child is not None
                self._child.wait(1)
            raise
        return tuple(message) if (number, pid) == (self._call_number, self._family[0].pid) else ()

    def _megabytes(self, num_polls: int = 1) -> float:
        """Return the resident memory of the child and its descendants."""
        total = 0
        with suppress(psutil.Error):
            if num_polls % POLLS_PER_LISTING == 0:
                self._family[1:] = self._descendants()
        for process in self._family:
            with suppress(psutil.Error):
                total += process.memory_info().rss
        return total / 2**20

    def _descendants(self) -> list[psutil.Process]:
        return list(self._family[0].children(recursive=True))

    def _retire_if_bloated(self, limits: Limits) -> None:
        """End a child that still holds much memory, which would count against the next run."""
        if limits.megabytes is not None and self._megabytes() > 0.9 * limits.megabytes:
            self.stop()

    def _ask_programs_to_end(self) -> None:
        """Send SIGTERM to the programs that the solver has started, and give them a moment."""
        with suppress(psutil.Error):
            send_signal(programs := self._descendants(), signal.SIGTERM)
            until = time.monotonic() + SECONDS_AFTER_SIGTERM
            while any(map(is_alive, programs)) and time.monotonic() < until:
                time.sleep(POLL_SECONDS)

    def _kill(self) -> float:
        """Kill the child with its descendants, and return the CPU time that they have used."""
        used = 0.0
        with suppress(psutil.Error):
            used = sum(self._family[0].cpu_times()[:4])
            for process in self._descendants():
                used += sum(process.cpu_times()[:4])
                process.kill()
        self.stop()
        return used

    def _ending(self) -> str:
        """Return how the child ended, in words."""
        child = self._child
        if child is None:
            return "could not be started"
        with suppress(subprocess.TimeoutExpired):
            child.wait(1)
        self.stop()
        if child.returncode >= 0:
            return f"exited with status {child.returncode}"
        return f"was ended by signal {-child.returncode} ({signal.strsignal(-child.returncode)})"
