"""Ends a local Ray's processes once the driver is gone.

Ray stops most of them itself, but its two agents linger for a minute after a `kill -9`.
"""

import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def swept_afterwards(processes: Iterable[psutil.Process]) -> Iterator[None]:
    """The sweeper waits on a pipe, which closes with this block or with this process."""
    command = [sys.executable, "-P", __file__, *(str(each.pid) for each in processes)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def _sweep(pids: Iterable[int]) -> None:
    # Looked up before the wait: psutil then refuses to kill a later owner of the same id.
    processes = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(pid))
    sys.stdin.read()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


if __name__ == "__main__":
    _sweep(map(int, sys.argv[1:]))
