"""Reads a benchmark file, and works out its format if none is named.

1. A file that starts with a format's signature is in that format. For any other file, the
   candidates are the formats that need no signature.
2. If the catalogue has the file's numbers, its format is the only candidate.
3. Each candidate reads the file, and those that raise an error drop out.
4. The UFLP's `orlib` format wins if the file's lines are laid out that way. Otherwise formats that
   are marked `yields` give way, and exactly one format must remain.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

from flpbench.core.errors import InputError, unknown
from flpbench.core.notices import warn
from flpbench.instances import catalogue
from flpbench.instances.format import Format
from flpbench.instances.great_circle import great_circle_notes
from flpbench.instances.numbers import Numbers
from flpbench.instances.own_code import is_built_in
from flpbench.instances.watch import Notes, Watched
from flpbench.io.text import read_text
from flpbench.registry.problems import BUILT_IN, ProblemRef, find_problem, problem_of


@dataclass(frozen=True)
class BenchmarkFile:
    """An instance as it was read. `content` is a hash of the file's numbers."""

    problem: ProblemRef
    instance: Any
    content: str
    settings: dict[str, Any]
    # If the instance may differ between processors, these notes of its input identify it.
    notes: Notes | None


def read_benchmark(
    path: Path, problem: ProblemRef | None = None, format_name: str | None = None
) -> BenchmarkFile:
    """Return the instance in a benchmark file.

    Without a `problem`, take the one that the catalogue lists for these numbers, or else the one
    that the format belongs to.
    """
    # Any fallback encoding will do, since only unused words such as names can be outside ASCII.
    text = _without_trailing_junk(path, read_text(path, encoding="latin-1"))
    known = _formats_of(problem) if problem else {}
    if format_name not in known:
        for name in BUILT_IN:
            own = _own_formats(find_problem(name))
            known |= {key: value for key, value in own.items() if key not in known}
    candidates = _candidates(text, format_name, known)
    try:
        stripped = known[candidates[0]][1].strip_words(text)
    except InputError as fault:
        raise InputError(f"{path}, {fault}") from None
    numbers = Numbers.parse(path, stripped)
    content = numbers.content()
    if listed := catalogue.with_content(content):
        candidates = [name for name in candidates if name == listed[0].format] or candidates
        if problem is None:
            usual = find_problem(listed[0].problem)
            if candidates[0] in _formats_of(usual):
                problem = usual
    if problem is not None:
        known = _formats_of(problem)
        if not known.keys() & set(candidates):
            kind = " or ".join(candidates)
            raise InputError(
                f"{path}: a file in the {kind} format cannot hold problem={problem.name}"
            )

    readings, faults = {}, []
    for name in (each for each in known if each in candidates):
        owner, layout = known[name]
        try:
            instance, notes = _read(layout, numbers)
            readings[name] = BenchmarkFile(
                owner, instance, content, layout.settings(numbers), notes
            )
        except InputError as fault:
            faults.append(fault)
    if (
        "orlib" in readings
        and readings["orlib"].problem.name == "uflp"
        and _has_orlib_lines(numbers)
    ):
        if problem is None:
            _warn_of_capacities(path, numbers)
        return readings["orlib"]
    if len(readings) > 1:
        readings = {k: v for k, v in readings.items() if not known[k][1].yields} or readings
    if len(readings) > 1:
        choices = " or ".join(f"format={name}" for name in readings)
        raise InputError(f"{path}: the file fits more than one format; say which with {choices}")
    if not readings:
        others = "; no other format fits either (format= names one)" if len(faults) > 1 else ""
        # An error about one number says more than an error about the length of the file.
        clearest = min(faults, key=lambda fault: "promises" in str(fault))
        raise InputError(f"{clearest}{others}")
    return next(iter(readings.values()))


def _read(layout: Format, numbers: Numbers) -> tuple[Any, Notes | None]:
    """Return the instance, and notes of its input if it may differ between processors."""
    if is_built_in(layout.read):
        instance = layout.read(numbers)
        return instance, great_circle_notes(problem_of(instance), instance)
    notes = Notes.of(f"format {layout.name}", numbers.values)

    def hand_out(name: str, value: Any) -> Any:
        """Note what an attribute reveals beyond the numbers, and return its value."""
        if name in ("text", "lines_start_at"):
            notes.add("lines", [line.split() for line in numbers.text.rstrip().split("\n")])
        # The file's name, or the files beside it, may hold data too.
        elif name == "path" or (name.startswith("_") and name != "__len__"):
            notes.is_complete = False
        return value

    return layout.read(cast(Numbers, Watched(numbers, hand_out))), notes


def _formats_of(problem: ProblemRef) -> dict[str, tuple[ProblemRef, Format]]:
    """Return the formats that a problem reads, by name, each paired with the problem."""
    return {each.name: (problem, each) for each in problem.load().formats}


def _own_formats(problem: ProblemRef) -> dict[str, tuple[ProblemRef, Format]]:
    """Return a problem's formats as `_formats_of` does, without those that it borrows."""
    return {each.name: (problem, each) for each in problem.load().formats if not each.borrowed}


def _warn_of_capacities(path: Path, numbers: Numbers) -> None:
    """Warn if an `orlib` file that is read as a UFLP has capacities that could bind.

    True UFLP files fill that column with 0, with a word, or with the total demand.
    """
    n, m = numbers.sizes()
    capacities = numbers.block(2, n, 2).column(0).values
    demand = numbers.block(2 + 2 * n, m, n + 1).column(0).values.sum()
    if capacities.sum() >= demand > capacities.min() > 0:
        warn(
            f"{path}: its capacities could bind, and are ignored. Say problem=cflp format=orlib "
            "to use them, or problem=uflp."
        )


def _has_orlib_lines(numbers: Numbers) -> bool:
    """Return whether each customer's record starts a line, as it does in the `orlib` format.

    Counting numbers cannot tell, because capacitated formats have as many for the same sizes.
    """
    n, m = numbers.sizes()
    customer_starts = range(2 + 2 * n, 2 + 2 * n + m * (n + 1), n + 1)
    return numbers.lines_start_at(customer_starts)


def _candidates(
    text: str, format_name: str | None, known: dict[str, tuple[ProblemRef, Format]]
) -> list[str]:
    """Return the named format, or else the names of those that the file's first words allow."""
    if format_name is not None:
        if format_name not in known:
            raise unknown("format", format_name, known)
        return [format_name]
    layouts = [layout for _, layout in known.values()]
    for each in layouts:
        if each.signature and re.match(rf"(?i)\s*{each.signature}", text):
            return [each.name]
    return [each.name for each in layouts if not each.signature or each.signature_optional]


def _without_trailing_junk(path: Path, text: str) -> str:
    """Return the text up to the first NUL or Ctrl-Z, with which old files end their data."""
    marks = (text.find(mark) for mark in "\0\x1a")
    end = min((at for at in marks if at >= 0), default=len(text))
    if not text[:end].strip():
        raise InputError(f"{path}: the file is empty, or is not text")
    return text[:end]
