"""Ends a local Ray's processes once the driver is gone.

Ray stops most of them itself, but its two agents linger for a minute after a `kill -9`, and a
worker that was just starting goes on trying to connect.
"""

import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def cleaned_up_afterwards(
    processes: Iterable[psutil.Process], raylet_socket: str
) -> Iterator[None]:
    """Kill these processes and their Ray's workers when the block ends or this process dies.

    A separate process does the killing. It waits on a pipe, which closes in either case. With an
    empty `raylet_socket` it leaves the workers alone.
    """
    pids = [str(each.pid) for each in processes]
    command = [sys.executable, "-P", __file__, raylet_socket, *pids]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def _clean_up(raylet_socket: str, pids: Iterable[int]) -> None:
    """Wait for stdin to close, then end these processes and their Ray's workers."""
    # They are looked up before the wait, so that psutil will not kill a later owner of the same id.
    processes = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(pid))
    sys.stdin.read()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    # Workers start later and are orphans by now, so they are found by their own Ray's socket.
    if not raylet_socket:
        return
    for process in psutil.process_iter(["cmdline"]):
        if f"--raylet-name={raylet_socket}" in (process.info["cmdline"] or ()):
            with suppress(psutil.Error):
                process.kill()


if __name__ == "__main__":
    _clean_up(sys.argv[1], map(int, sys.argv[2:]))
