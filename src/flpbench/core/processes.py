"""The child processes of a run: their CPU time, and their end."""

import os
import resource
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import psutil

_PR_SET_CHILD_SUBREAPER = 36
# Python keeps these for the life of the process. They do no work of a solver's.
_SERVICES = ("multiprocessing.forkserver import main", "resource_tracker import main")
# A child may start another while it is being ended, so the search is repeated.
MAX_SWEEPS = 20
# How long a program has to write its solution once it has got SIGTERM.
SECONDS_AFTER_SIGTERM = 0.5

_ended_by_us = 0.0


def cpu_time() -> float:
    """Return the CPU seconds of this process, and of all its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime + _ended_by_us


@contextmanager
def ending_new_children(unless: Callable[[], bool]) -> Iterator[None]:
    """At the block's end, kill every process that was started in it, however it has detached.

    Nothing is killed if `unless()` is true by then.
    """
    owner, newest = os.getpid(), _newest_pid()
    earlier = _children_as_of(newest) if _has_children() else frozenset()
    with adopting_orphans():
        try:
            yield
        finally:
            is_quiet = os.getpid() != owner or not _has_children() or _newest_pid() == newest
            if not is_quiet and not unless():
                end_children(spared=earlier.__contains__)


@contextmanager
def adopting_orphans() -> Iterator[None]:
    """Have Linux make this process the parent of any descendant whose own parent ends."""
    _adopt_orphans(True)
    try:
        yield
    finally:
        _adopt_orphans(False)


def end_children(spared: Callable[["psutil.Process"], bool]) -> None:
    """Kill this process's children with all their descendants, but for those that are spared."""
    for _ in range(MAX_SWEEPS):
        if not (found := _children_apart_from(spared)):
            return
        _kill_and_reap(found)


def processes_marked(variable: str, value: str) -> list["psutil.Process"]:
    """Return the processes that were started with this value in their environment."""
    import psutil

    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(variable) == value:
                found.append(process)
    return found


def is_alive(process: "psutil.Process") -> bool:
    import psutil

    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def send_signal(processes: Iterable["psutil.Process"], number: int) -> None:
    """Send a signal to those of the processes that still exist."""
    import psutil

    for process in processes:
        with suppress(psutil.Error):
            process.send_signal(number)


def _kill_and_reap(processes: list["psutil.Process"]) -> None:
    """Kill processes, parents first, and have their CPU time counted as that of our children."""
    import psutil

    global _ended_by_us
    used = {}
    for process in processes:
        with suppress(psutil.Error):
            used[process.pid] = sum(process.cpu_times()[:4])
            process.send_signal(signal.SIGKILL)
    for pid, seconds in used.items():
        try:
            os.waitpid(pid, 0)
        except ChildProcessError:
            _ended_by_us += seconds


def _children_apart_from(spared: Callable[["psutil.Process"], bool]) -> list["psutil.Process"]:
    """Return this process's other children with all their descendants, parents first."""
    import psutil

    found = []
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if _is_service(child):
                found += child.children(recursive=True)
            elif not spared(child):
                found += [child, *child.children(recursive=True)]
    return found


def _is_service(process: "psutil.Process") -> bool:
    import psutil

    with suppress(psutil.Error):
        command = " ".join(process.cmdline())
        return any(each in command for each in _SERVICES)
    return False


def _has_children() -> bool:
    """Return whether this process has a child, in one system call where listing takes hundreds."""
    if not hasattr(os, "waitid"):
        return True
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return False
    return True


def _newest_pid() -> object:
    """Return a value that changes whenever any process starts."""
    try:
        return Path("/proc/loadavg").read_bytes().split()[-1].lstrip(b"0") or object()
    except OSError:
        return object()


@lru_cache(maxsize=1)
def _children_as_of(newest_pid: object) -> frozenset["psutil.Process"]:
    """Return this process's children. They are listed again only after a process has started."""
    import psutil

    return frozenset(psutil.Process().children())


def _adopt_orphans(adopt: bool) -> None:
    if sys.platform == "linux":
        _libc().prctl(_PR_SET_CHILD_SUBREAPER, int(adopt), 0, 0, 0)


@cache
def _libc() -> Any:
    import ctypes

    return ctypes.CDLL(None)
