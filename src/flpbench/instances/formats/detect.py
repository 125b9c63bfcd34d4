"""Reads a benchmark file, working out its format where only one fits."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flpbench.core.errors import InputError, unknown
from flpbench.core.text import read_text
from flpbench.instances import catalogue
from flpbench.instances.formats.base import Format
from flpbench.instances.formats.capacitated import AVELLA, DIAZ, HOLMBERG, KLOSE
from flpbench.instances.formats.nodes import DASKIN, SNYDER, SWAIN
from flpbench.instances.formats.numbers import Numbers
from flpbench.instances.formats.routing import AKCA, PRODHON
from flpbench.instances.formats.ufllib import ORLIB, SIMPLE

FORMATS = {
    each.name: each
    for each in (ORLIB, SIMPLE, HOLMBERG, DIAZ, AVELLA, KLOSE, AKCA, PRODHON, DASKIN, SNYDER, SWAIN)
}


@dataclass(frozen=True)
class BenchmarkFile:
    problem: str
    instance: Any
    content: str


def read_benchmark(
    path: Path, problem: str | None = None, format_name: str | None = None
) -> BenchmarkFile:
    # Only words such as names can be outside ASCII, and those are not used.
    text = _without_trailing_junk(path, read_text(path, encoding="latin-1"))
    candidates = _candidates(text, format_name)
    numbers = Numbers.parse(path, candidates[0].strip_words(text))
    content = numbers.content()
    if listed := catalogue.with_content(content):
        candidates = [each for each in candidates if each.name == listed[0].format] or candidates
        if problem is None and listed[0].problem in candidates[0].problems:
            problem = listed[0].problem

    suitable = [each for each in candidates if problem in (None, *each.problems)]
    if not suitable:
        kind = " or ".join(each.name for each in candidates)
        raise InputError(f"{path}: a file in the {kind} format cannot hold problem={problem}")
    readings, faults = {}, []
    for each in suitable:
        chosen = problem or each.problems[0]
        try:
            readings[each.name] = BenchmarkFile(chosen, each.read(numbers, chosen), content)
        except InputError as fault:
            faults.append(fault)
    if len(readings) > 1 and problem in (None, "uflp") and _is_uflp_file(numbers, list(readings)):
        return readings[ORLIB.name]
    if len(readings) > 1:
        choices = " or ".join(f"format={name}" for name in readings)
        raise InputError(f"{path}: the file fits more than one format; say which with {choices}")
    if not readings:
        others = "; no other format fits either (format= names one)" * (len(suitable) > 1)
        raise InputError(f"{min(faults, key=lambda fault: 'promises' in str(fault))}{others}")
    return next(iter(readings.values()))


def _is_uflp_file(numbers: Numbers, fitting: list[str]) -> bool:
    """Every `orlib` file has as many numbers as a capacitated one of its size.

    The default problem is the UFLP, so it counts as `orlib` if its lines are laid out that way.
    """
    n, m = numbers.sizes()
    customer_starts = range(2 + 2 * n, 2 + 2 * n + m * (n + 1), n + 1)
    return ORLIB.name in fitting and numbers.lines_start_at(customer_starts)


def _candidates(text: str, format_name: str | None) -> list[Format]:
    if format_name is not None:
        if format_name not in FORMATS:
            raise unknown("format", format_name, FORMATS)
        return [FORMATS[format_name]]
    for each in FORMATS.values():
        if each.signature and re.match(rf"(?i)\s*{each.signature}", text):
            return [each]
    return [each for each in FORMATS.values() if not each.signature or each.signature_optional]


def _without_trailing_junk(path: Path, text: str) -> str:
    """Old files end their data with a NUL or Ctrl-Z, and some have leftovers behind it."""
    end = min((at for mark in "\0\x1a" if (at := text.find(mark)) >= 0), default=len(text))
    if not text[:end].strip():
        raise InputError(f"{path}: the file is empty, or is not text")
    return text[:end]
