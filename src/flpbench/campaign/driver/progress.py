"""Shows how far a campaign is: on a terminal, in a notebook or in a log."""

import html
import sys
import time
from datetime import timedelta
from typing import Protocol

SECONDS_BETWEEN_LINES = 15.0
SECONDS_BETWEEN_FRAMES = 0.5


class ProgressBar:
    """Counts a grid's runs, and estimates how long the rest will take."""

    def __init__(self, name: str, total: int, done: int, failed: int, visible: bool) -> None:
        self.done, self.failed = done, failed
        self._name, self._total, self._done_before = name, total, done
        self._started = self._shown = time.monotonic()
        self._visible = visible
        # Text for the end of the line, such as a run that takes far longer than usual.
        self.remark = ""
        self._display: _Display | None = None

    def __enter__(self) -> "ProgressBar":
        if self._visible:
            kind = _Notebook if _in_notebook() else _Terminal if sys.stderr.isatty() else _Log
            self._display = kind(self._name, self._total, self.done)
        return self

    def __exit__(self, *_: object) -> None:
        if self._display is not None:
            self._display.update(self.done, self._outlook())
            self._display.close()

    @property
    def num_left(self) -> int:
        return self._total - self.done

    def count(self, failed: bool) -> None:
        self.done, self.failed = self.done + 1, self.failed + failed

    def show(self, working: bool = True) -> None:
        """Update the display, if that is due."""
        now, starting = time.monotonic(), not working and self.done == self._done_before
        if starting:
            # Starting up and computing references say nothing about the pace.
            self._started = now
        if self._display is not None and now - self._shown >= self._display.interval:
            self._display.update(self.done, "starting" if starting else self._outlook())
            self._shown = now

    def _outlook(self) -> str:
        outlook = f"{self.failed} failed"
        if self._done_before < self.done < self._total:
            pace = (time.monotonic() - self._started) / (self.done - self._done_before)
            outlook += f", about {timedelta(seconds=round(pace * (self._total - self.done)))} left"
        return f"{outlook}; {self.remark}" if self.remark and self.done < self._total else outlook


class _Display(Protocol):
    """Where progress is shown, at most every `interval` seconds."""

    interval: float

    def update(self, done: int, outlook: str) -> None: ...

    def close(self) -> None: ...


class _Log:
    """A plain line on stderr now and then."""

    interval = SECONDS_BETWEEN_LINES

    def __init__(self, name: str, total: int, done: int) -> None:
        self._name, self._total = name, total

    def update(self, done: int, outlook: str) -> None:
        print(f"{self._name}: {done}/{self._total} runs, {outlook}", file=sys.stderr)

    def close(self) -> None:
        pass


class _Terminal:
    """A live bar on stderr."""

    interval = SECONDS_BETWEEN_FRAMES

    def __init__(self, name: str, total: int, done: int) -> None:
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[outlook]}", markup=False),
            console=Console(stderr=True),
            refresh_per_second=1 / SECONDS_BETWEEN_FRAMES,
        )
        self._task = self._bar.add_task(name, total=total, completed=done, outlook="")
        self._bar.start()

    def update(self, done: int, outlook: str) -> None:
        self._bar.update(self._task, completed=done, outlook=outlook)

    def close(self) -> None:
        self._bar.stop()


class _Notebook:
    """One output that is updated in place. Plain HTML, so that no widgets need be installed."""

    interval = SECONDS_BETWEEN_FRAMES

    def __init__(self, name: str, total: int, done: int) -> None:
        from IPython.display import display

        self._name, self._total = name, total
        self._output = display(self._frame(done, "starting"), raw=True, display_id=True)

    def update(self, done: int, outlook: str) -> None:
        self._output.update(self._frame(done, outlook), raw=True)

    def close(self) -> None:
        pass

    def _frame(self, done: int, outlook: str) -> dict[str, str]:
        text = f"{self._name}: {done}/{self._total} runs, {outlook}"
        bar = f'<progress value="{done}" max="{self._total}"></progress>'
        return {"text/plain": text, "text/html": f"{bar} {html.escape(text)}"}


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
