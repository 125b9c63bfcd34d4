"""Runs commands and functions, and measures their time and memory."""

import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryFile
from typing import Any

import psutil


def flpbench_command(*arguments: Any) -> list[str]:
    return [sys.executable, "-m", "flpbench", *map(str, arguments)]


def cpu_seconds(function: Callable[[], object], repeats: int) -> float:
    """The median, after a first call that is not timed."""
    function()
    return statistics.median(
        timeit.repeat(function, timer=time.process_time, number=1, repeat=repeats)
    )


def ray_workers(driver: psutil.Process) -> list[psutil.Process]:
    workers = []
    for process in driver.children(recursive=True):
        with suppress(psutil.Error):
            if " ".join(process.cmdline()).startswith("ray::WorkerActor"):
                workers.append(process)
    return workers


def peak_memory(
    command: list[str], of_workers: bool = False, must_succeed: bool = False
) -> tuple[float, str]:
    """Run a command, and give its peak megabytes and its output.

    They are its own and its solver process's, or with `of_workers` the largest Ray worker's own.
    """
    with TemporaryFile("w+") as out, psutil.Popen(command, stdout=out) as process:
        peak = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, _largest_worker(process) if of_workers else _with_solver(process))
            time.sleep(0.02 if of_workers else 0.1)
        if process.returncode not in ((0,) if must_succeed else (0, 1)):
            raise subprocess.CalledProcessError(process.returncode, command)
        out.seek(0)
        return peak / 2**20, out.read()


def _largest_worker(driver: psutil.Process) -> int:
    return max((each.memory_full_info().uss for each in ray_workers(driver)), default=0)


def _with_solver(driver: psutil.Process) -> int:
    guarded = "flpbench.campaign.worker.guarded_process"
    solvers = [each for each in driver.children() if guarded in each.cmdline()]
    return sum(each.memory_info().rss for each in (driver, *solvers))
