"""CPU time, with that of child processes."""

import resource
import time
from contextlib import suppress

_ended_by_us = 0.0


def cpu_time() -> float:
    """Of this process, and of all its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime + _ended_by_us


def end_processes_marked(variable: str, value: str, apart_from: int) -> None:
    """End the orphans that have this in their environment, and count their CPU time as ours."""
    import psutil

    global _ended_by_us
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid != apart_from and process.environ().get(variable) == value:
                _ended_by_us += sum(process.cpu_times()[:4])
                process.kill()
