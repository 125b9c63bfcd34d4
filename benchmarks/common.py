"""What the benchmarks share."""

import subprocess
import sys
import time
from pathlib import Path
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


def peak_memory(command: list[str], of_workers: bool = False) -> tuple[float, str]:
    """Run a command.

    Returns the megabytes of it, or of its largest Ray worker's own, and stdout.
    """
    from tempfile import TemporaryFile

    with TemporaryFile("w+") as out, psutil.Popen(command, stdout=out) as process:
        peak = 0
        while process.poll() is None:
            try:
                workers = (
                    [
                        p
                        for p in process.children(recursive=True)
                        if "WorkerActor" in " ".join(p.cmdline())
                    ]
                    if of_workers
                    else []
                )
                sizes = (
                    [p.memory_full_info().uss for p in workers]
                    if of_workers
                    else [process.memory_info().rss]
                )
                peak = max([peak, *sizes])
            except psutil.Error:
                pass
            time.sleep(0.05)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        out.seek(0)
        return peak / 2**20, out.read()


def _verdict(what: str, measured: float, relation: str, target: float, holds: bool) -> bool:
    print(
        f"{'ok    ' if holds else 'MISSED'}  {what}: {measured:.6g} (target {relation} {target:g})",
        flush=True,
    )
    return bool(holds)
