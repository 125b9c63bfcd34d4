"""What an external program prints: kept up to a size, and read for its reports."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError
from flpbench.io.text import read_text

# Of a longer output, the start and the end are kept.
HEAD_BYTES, TAIL_BYTES = 16 * 2**10, 48 * 2**10
MAX_LINE_BYTES = 4096
# How much of the end goes into an error's message.
ENDING_BYTES = 500
_REPORT = re.compile(rb"^flpbench:[ \t]+(bound|metric|incumbent)\b(.*)$", re.MULTILINE)


class Output:
    """Collects a program's output, and the lines in it that start with `flpbench:`."""

    def __init__(self, path: Path, record: Callable[[float, float | None], None]) -> None:
        """`record` takes each incumbent that is reported: its cost, and its seconds if given."""
        self.bound: float | None = None
        self.metrics: dict[str, Any] = {}
        # The first report that could not be read.
        self.fault: str | None = None
        self._path, self._record = path, record
        self._head, self._tail, self._open_line, self._size = b"", b"", b"", 0

    @property
    def ending(self) -> str:
        return (self._head + self._tail)[-ENDING_BYTES:].decode(errors="replace").strip()

    def add(self, chunk: bytes) -> None:
        """Take the next piece of the output, and any reports that it completes."""
        self._size, room = self._size + len(chunk), HEAD_BYTES - len(self._head)
        self._head, self._tail = (
            self._head + chunk[:room],
            (self._tail + chunk[room:])[-TAIL_BYTES:],
        )
        lines, _, rest = (self._open_line + chunk).rpartition(b"\n")
        self._open_line = rest[:MAX_LINE_BYTES]
        for report in _REPORT.finditer(lines):
            try:
                self._take(report[1].decode(), report[2].decode().split())
            except ValueError:
                line = report[0].decode(errors="replace").strip()[:200]
                self.fault = self.fault or (
                    f"{line!r}; expected `bound VALUE`, `metric NAME VALUE` "
                    "or `incumbent COST [SECONDS]`"
                )

    def save(self) -> None:
        """Write what is kept to the file, from which it is taken even if the run is killed."""
        dropped = self._size - len(self._head) - len(self._tail)
        gap = f"\n[{dropped:,} bytes are left out]\n".encode() if dropped else b""
        self._path.write_bytes(self._head + gap + self._tail)

    def close(self) -> None:
        self.save()
        # The last line may lack its end.
        if self._open_line.startswith(b"flpbench:"):
            self.add(b"\n")

    def take_from_solution(self, path: Path) -> None:
        """A solution in JSON may carry `bound` and `metrics`, as `solve --json` prints them."""
        if not path.exists() or not (text := read_text(path).lstrip()).startswith("{"):
            return
        document = json.loads(text)
        bound, metrics = document.get("bound"), document.get("metrics") or {}
        if not (bound is None or type(bound) in (int, float)) or not isinstance(metrics, dict):
            raise InputError(f"{path}: expected a number for 'bound', and an object for 'metrics'")
        self.bound = self.bound if bound is None else bound
        self.metrics |= metrics

    def _take(self, kind: str, words: list[str]) -> None:
        """Raises `ValueError` if the words do not fit the kind of report."""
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
    if math.isnan(number := float(text)):
        raise ValueError
    return number
