"""Keeps what an external program prints, up to a size, and reads the reports in it."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError
from flpbench.io.text import read_text

# A long output is cut down to this much of its start and its end.
HEAD_BYTES = 16 * 2**10
TAIL_BYTES = 48 * 2**10
MAX_LINE_BYTES = 4096
# An error message quotes this much of the output's end, or of a malformed report.
ENDING_BYTES = 500
_MAX_QUOTED_LENGTH = 200
_REPORT = re.compile(rb"^flpbench:[ \t]+(bound|metric|incumbent)\b(.*)$", re.MULTILINE)


class Output:
    """Collects a program's output, and reads its reports: the lines that start with `flpbench:`.

    `path` is the file that the output is saved to. `record` is called for each reported incumbent,
    with its cost and its seconds, or None if the report gives none.
    """

    def __init__(self, path: Path, record: Callable[[float, float | None], None]) -> None:
        self.bound: float | None = None
        self.metrics: dict[str, Any] = {}
        # This describes the first report that could not be read.
        self.fault: str | None = None
        self._path, self._record = path, record
        self._head, self._tail, self._open_line, self._size = b"", b"", b"", 0

    @property
    def ending(self) -> str:
        """Return the end of the output, for an error message."""
        return (self._head + self._tail)[-ENDING_BYTES:].decode(errors="replace").strip()

    def add(self, chunk: bytes) -> None:
        """Append the next piece of the output, and read any reports that it completes."""
        room = HEAD_BYTES - len(self._head)
        self._size += len(chunk)
        self._head += chunk[:room]
        self._tail = (self._tail + chunk[room:])[-TAIL_BYTES:]
        lines, _, rest = (self._open_line + chunk).rpartition(b"\n")
        self._open_line = rest[:MAX_LINE_BYTES]
        for report in _REPORT.finditer(lines):
            try:
                self._take(report[1].decode(), report[2].decode().split())
            except ValueError:
                line = report[0].decode(errors="replace").strip()[:_MAX_QUOTED_LENGTH]
                self.fault = self.fault or (
                    f"{line!r}; expected `bound VALUE`, `metric NAME VALUE` "
                    "or `incumbent COST [SECONDS]`"
                )

    def save(self) -> None:
        """Write the kept output to the file, so that it survives if the run is killed."""
        dropped = self._size - len(self._head) - len(self._tail)
        gap = f"\n[{dropped:,} bytes are left out]\n".encode() if dropped else b""
        self._path.write_bytes(self._head + gap + self._tail)

    def close(self) -> None:
        """Save the output, and read a report in its unfinished last line."""
        self.save()
        # A report in the last line may lack its line feed.
        if self._open_line.startswith(b"flpbench:"):
            self.add(b"\n")

    def take_from_solution(self, path: Path) -> None:
        """Read `bound` and `metrics` from a JSON solution, as `solve --json` prints them."""
        text = read_text(path).lstrip() if path.exists() else ""
        if not text.startswith("{"):
            return
        document = json.loads(text)
        bound, metrics = document.get("bound"), document.get("metrics") or {}
        if not (bound is None or type(bound) in (int, float)) or not isinstance(metrics, dict):
            raise InputError(f"{path}: expected a number for 'bound', and an object for 'metrics'")
        self.bound = self.bound if bound is None else bound
        self.metrics |= metrics

    def _take(self, kind: str, words: list[str]) -> None:
        """Apply one report. Raise `ValueError` if its words do not fit its kind."""
        match kind, words:
            case "bound", [value]:
                self.bound = max(_number(value), -math.inf if self.bound is None else self.bound)
            case "incumbent", [cost]:
                self._record(_number(cost), None)
            case "incumbent", [cost, seconds]:
                self._record(_number(cost), _number(seconds))
            case "metric", [name, *value] if value:
                try:
                    self.metrics[name] = json.loads(" ".join(value))
                except ValueError:
                    self.metrics[name] = " ".join(value)
            case _:
                raise ValueError


def _number(text: str) -> float:
    """Return the number that a text spells. Raise `ValueError` for NaN too."""
    if math.isnan(number := float(text)):
        raise ValueError
    return number
