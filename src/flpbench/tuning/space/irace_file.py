"""Reads the text of an irace parameter file, without regard to any solver."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from flpbench.core.errors import InputError
from flpbench.io.text import read_text
from flpbench.tuning.space.r_syntax import Constant, Node, parse_expression

_MAX_BYTES = 16 * 2**20
_MAX_DIGITS = 15
_TYPES = ("c", "o", "i", "r", "i,log", "r,log")
_LINE = re.compile(r'([\w.]+)\s+"([^"]*)"\s*(.*)')
_LAYOUT = 'name "switch" type (values) | condition'
# A word processor's quotes, and single ones, would become part of a value.
_OTHER_QUOTES = "'\u2018\u2019\u201c\u201d\u201e"


@dataclass(frozen=True)
class IraceParameter:
    """One line of the file. Types c and o have `choices`, and types i and r have two `bounds`."""

    place: str
    name: str
    switch: str
    kind: str
    log: bool
    choices: tuple[str, ...]
    bounds: tuple[Node, ...]
    condition: Node | None


@dataclass
class IraceFile:
    """The parameters, the forbidden expressions with their places, and the `digits`, if set."""

    parameters: dict[str, IraceParameter] = field(default_factory=dict)
    forbidden: list[tuple[str, Node]] = field(default_factory=list)
    digits: int | None = None


def read_irace_file(path: Path, other_names: Collection[str] = ()) -> IraceFile:
    """Return a parameter file's content, or raise an `InputError` that names the line.

    `other_names` are the parameters outside the file that its expressions may name.
    """
    file, section, lines = IraceFile(), "", list(lines_of(path))
    names = {*other_names, *(match[1] for _, line in lines if (match := _LINE.fullmatch(line)))}
    for place, line in lines:
        if line.startswith("["):
            if (section := line.lower()) not in ("[forbidden]", "[global]"):
                raise InputError(f"{place}: expected [forbidden] or [global] alone, not {line!r}")
        elif section == "[forbidden]":
            file.forbidden.append((place, parse_expression(line, place, names)))
        elif section == "[global]":
            match = re.fullmatch(r"digits\s*=\s*([0-9]{1,2})", line)
            if not match or not 1 <= int(match[1]) <= _MAX_DIGITS:
                raise InputError(
                    f"{place}: [global] takes only `digits = N`, with N from 1 to {_MAX_DIGITS}"
                )
            file.digits = int(match[1])
        else:
            parameter = _parameter(line, place, names)
            if file.parameters.setdefault(parameter.name, parameter) is not parameter:
                raise InputError(f"{place}: {parameter.name} is defined a second time")
    if not file.parameters:
        raise InputError(f"{path}: no parameters; each needs a line `{_LAYOUT}`")
    return file


def switches_in(path: Path) -> dict[str, str]:
    """Return each parameter's switch exactly as it is written, with any space at its end."""
    return {name: each.switch for name, each in read_irace_file(path).parameters.items()}


def lines_of(path: Path) -> Iterator[tuple[str, str]]:
    """Yield the place and the text of each line that holds more than a comment."""
    for number, whole in enumerate(read_text(path, limit=_MAX_BYTES).split("\n"), start=1):
        place = f"{path}, line {number}"
        if not (line := _split(whole, "#")[0].strip()):
            continue
        # Such a character would silently make a value another than the one on the screen.
        if hidden := [each for each in line if not each.isprintable() and not each.isspace()]:
            raise InputError(f"{place}: remove the invisible character U+{ord(hidden[0]):04X}")
        yield place, line


def _parameter(line: str, place: str, names: Collection[str]) -> IraceParameter:
    """Return the parameter that a line defines."""
    if not (match := _LINE.fullmatch(line)):
        raise InputError(f"{place}: expected `{_LAYOUT}`, with the switch in double quotes")
    name, switch, rest = match.groups()
    definition, *condition = _split(rest, "|")
    spelt, _, values = definition.strip().partition("(")
    if (kind := "".join(spelt.split())) not in _TYPES:
        raise InputError(
            f"{place}: expected a type ({' '.join(_TYPES)}) and then values in parentheses, "
            f"not {definition.strip()!r}"
        )
    if definition.count('"') % 2:
        raise InputError(f"{place}: a quote in the values of {name} is not closed")
    if not values.endswith(")") or (entries := _entries(values[:-1])) is None:
        raise InputError(
            f"{place}: the values of {name} must be in parentheses, and a condition must follow a |"
        )
    is_list = kind in ("c", "o")
    return IraceParameter(
        place,
        name,
        switch,
        kind[0],
        kind.endswith("log"),
        _choices(entries, place) if is_list else (),
        () if is_list else _bounds(entries, place, names),
        parse_expression("|".join(condition), place, names) if condition else None,
    )


def _choices(entries: list[str], place: str) -> tuple[str, ...]:
    """Return the texts of a list's entries, without their quotes."""
    if len(entries) > 1 and not entries[-1].strip():
        entries = entries[:-1]
    is_spaced = [each[:1].isspace() for each in entries[1:]]
    has_decimal_commas = (
        all(re.fullmatch(r"\s*-?[0-9]+", each) for each in entries)
        and any(is_spaced)
        and not all(is_spaced)
        and len({each.strip() for each in entries}) < len(entries)
    )
    if has_decimal_commas:
        raise InputError(f"{place}: write decimals with a point, as commas separate the values")
    choices = []
    for entry in map(str.strip, entries):
        if re.fullmatch(r'"[^"]*"', entry):
            choices.append(entry[1:-1])
        elif not entry:
            raise InputError(f'{place}: a value is missing; write "" for an empty one')
        elif '"' in entry or entry[0] in _OTHER_QUOTES:
            raise InputError(f"{place}: put each value in plain double quotes, unlike {entry}")
        elif len(entries) == 1 and re.search(r"[\s;]", entry):
            raise InputError(f"{place}: separate values by commas, or put {entry} in double quotes")
        else:
            choices.append(entry)
    return tuple(choices)


def _bounds(entries: list[str], place: str, names: Collection[str]) -> tuple[Node, ...]:
    """Return a range's bounds. One in quotes is an expression too."""
    if len(entries) != 2:
        raise InputError(
            f"{place}: a range is (low, high), with a point in decimals; "
            "a fixed value or a list needs the type c or o"
        )
    nodes = (parse_expression(each, place, names) for each in entries)
    return tuple(
        parse_expression(each.value, place, names)
        if isinstance(each, Constant) and isinstance(each.value, str)
        else each
        for each in nodes
    )


def _entries(text: str) -> list[str] | None:
    """Return the parts between commas outside parentheses, or None if those do not pair up."""
    entries: list[str] = []
    depth = 0
    for part in _split(text, ","):
        entries.append(f"{entries.pop()},{part}" if depth else part)
        for bracket in re.findall(r"[()]", re.sub(r'"[^"]*"', "", part)):
            depth += 1 if bracket == "(" else -1
            if depth < 0:
                return None
    return None if depth else entries


def _split(text: str, separator: str) -> list[str]:
    """Return the parts of a text between the separators that are outside double quotes."""
    cuts = [
        each.start()
        for each in re.finditer(rf'"[^"]*"|[{separator}]', text)
        if each[0] == separator
    ]
    return [text[start + 1 : end] for start, end in zip([-1, *cuts], [*cuts, None], strict=True)]
