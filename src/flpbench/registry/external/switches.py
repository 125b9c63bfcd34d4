"""Passes a program's parameters as irace does: each as its switch, followed by its value."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from flpbench.core.errors import InputError
from flpbench.core.params import Parameters

KEY = "switches"
WORD = "{switches}"
# Each parameter's name with its switch, in the order of the command line.
Switches = tuple[tuple[str, str], ...]


def read_switches(
    listed: Mapping[Any, Any], command: Sequence[str], taken: Collection[str]
) -> Switches:
    """Return an entry's `switches`, or raise `InputError`. No parameter may have a `taken` name."""
    if WORD not in command[1:] or any(WORD in each for each in command if each != WORD):
        raise InputError(f"switches: the command needs {WORD} as an argument of its own")
    for name, switch in listed.items():
        is_word = isinstance(name, str) and re.fullmatch(r"[A-Za-z0-9.][\w.]*", name)
        if not is_word or name in (*taken, KEY) or hasattr(Parameters, name):
            raise InputError(f"switches: {name!r} cannot name a parameter; choose another word")
        if not isinstance(switch, str):
            raise InputError(
                f'switches.{name}: expected text, such as "--{name} " or "", found {switch!r}'
            )
        if any(f"{{{name}}}" in each for each in command):
            raise InputError(f"switches.{name}: the command has {{{name}}} as well; keep one")
    return tuple(listed.items())


def as_arguments(switches: Iterable[Sequence[str]], values: Mapping[str, Any]) -> list[str]:
    """Return the arguments that `{switches}` stands for. A value of None leaves its switch out."""
    given = (f"{switch}{values[name]}" for name, switch in switches if values[name] is not None)
    return [argument for text in given for argument in text.split()]
