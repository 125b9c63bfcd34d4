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
    """The clean-up process waits on a pipe, which closes with this block or with this process."""
    pids = [str(each.pid) for each in processes]
    command = [sys.executable, "-P", __file__, raylet_socket, *pids]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True):
        yield


def _clean_up(raylet_socket: str, pids: Iterable[int]) -> None:
    """Wait for stdin to close, then end these processes and their Ray's workers."""
    # Looked up before the wait: psutil then refuses to kill a later owner of the same id.
    processes = []
    for pid in pids:
        with suppress(psutil.NoSuchProcess):
            processes.append(psutil.Process(pid))
    sys.stdin.read()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    # Workers come later and are orphans by now. The socket's path is that of this one Ray.
    if not raylet_socket:
        return
    for process in psutil.process_iter(["cmdline"]):
        if f"--raylet-name={raylet_socket}" in (process.info["cmdline"] or ()):
            with suppress(psutil.Error):
                process.kill()


if __name__ == "__main__":
    _clean_up(sys.argv[1], map(int, sys.argv[2:]))
