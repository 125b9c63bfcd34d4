"""Shows how far a campaign is, on stderr."""

import sys
import time
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

SECONDS_BETWEEN_LINES = 15.0


class Meter:
    """A bar on a terminal, and a plain line now and then anywhere else."""

    def __init__(self, name: str, total: int, done: int, failed: int, visible: bool) -> None:
        self.done, self.failed = done, failed
        self._name, self._total, self._done_before = name, total, done
        self._started = self._printed = time.monotonic()
        self._plain = visible and not sys.stderr.isatty()
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.fields[outlook]}"),
            console=Console(stderr=True),
            disable=self._plain or not visible,
            refresh_per_second=2,
        )
        self._task = self._bar.add_task(name, total=total, completed=done, outlook="")

    def __enter__(self) -> "Meter":
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._printed = -SECONDS_BETWEEN_LINES
        self.show()
        if not self._bar.disable:
            self._bar.stop()

    def count(self, failed: bool) -> None:
        self.done, self.failed = self.done + 1, self.failed + failed

    def show(self, working: bool = True) -> None:
        now, outlook = time.monotonic(), f"{self.failed} failed"
        if not working and self.done == self._done_before:
            # Starting up and computing references say nothing about the pace.
            self._started, outlook = now, "starting"
        if self._done_before < self.done < self._total:
            pace = (now - self._started) / (self.done - self._done_before)
            outlook += f", about {timedelta(seconds=round(pace * (self._total - self.done)))} left"
        self._bar.update(self._task, completed=self.done, outlook=outlook)
        if self._plain and now - self._printed >= SECONDS_BETWEEN_LINES:
            print(f"{self._name}: {self.done}/{self._total} runs, {outlook}", file=sys.stderr)
            self._printed = now
