"""What the benchmarks share."""

import argparse
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import psutil

OUTPUT = Path("results/benchmarks")
UNTRACKED = {"tracking": "none", "report": False}


def at_most(what: str, measured: float, target: float) -> bool:
    return _verdict(what, measured, "≤", target, measured <= target)


def at_least(what: str, measured: float, target: float) -> bool:
    return _verdict(what, measured, "≥", target, measured >= target)


def flpbench_command(*arguments: Any) -> list[str]:
    return [sys.executable, "-m", "flpbench", *map(str, arguments)]


def run_named(benchmarks: list[Callable[[], Iterable[bool]]], description: str) -> int:
    """Run the benchmarks that the command line names. Each yields whether its targets hold."""
    by_name = {benchmark.__name__: benchmark for benchmark in benchmarks}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="+", choices=list(by_name))
    verdicts = [holds for name in parser.parse_args().names for holds in by_name[name]()]
    return int(not all(verdicts))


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
            workers += [process] * " ".join(process.cmdline()).startswith("ray::WorkerActor")
    return workers


def peak_memory(command: list[str], of_workers: bool = False) -> tuple[float, str]:
    """Run a command, and give its peak megabytes and its output.

    They are its own and its solver process's, or with `of_workers` the largest Ray worker's own.
    """
    with TemporaryFile("w+") as out, psutil.Popen(command, stdout=out) as process:
        peak = 0
        while process.poll() is None:
            with suppress(psutil.Error):
                if of_workers:
                    peak = max(
                        [peak, *(each.memory_full_info().uss for each in ray_workers(process))]
                    )
                else:
                    solvers = [
                        each
                        for each in process.children()
                        if "flpbench.campaign.executors.child" in each.cmdline()
                    ]
                    peak = max(peak, sum(each.memory_info().rss for each in (process, *solvers)))
            time.sleep(0.02 if of_workers else 0.1)
        if process.returncode > 1:
            raise subprocess.CalledProcessError(process.returncode, command)
        out.seek(0)
        return peak / 2**20, out.read()


def _verdict(what: str, measured: float, relation: str, target: float, holds: bool) -> bool:
    print(
        f"{'ok    ' if holds else 'MISSED'}  {what}: {measured:.6g} (target {relation} {target:g})",
        flush=True,
    )
    return bool(holds)
