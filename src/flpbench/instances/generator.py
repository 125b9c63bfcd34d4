"""Generates instances from their names."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flpbench.core.errors import InputError

MAX_SEED = 2**31 - 1


@dataclass(frozen=True)
class Generator:
    """A family of instances that are generated from the integers in their names.

    `template` spells a name with a word in capitals for each integer, such as `decay/SIZE-SEED`.
    `bounds` gives the lowest and highest value of each word but `SEED`. `make` takes the integers
    in the template's order and returns the instance. `summary` describes the family in listings.
    """

    template: str
    bounds: dict[str, tuple[int, int]]
    make: Callable[..., Any]
    summary: str

    @property
    def family(self) -> str:
        """Return the part of the template before the slash."""
        return self.template.partition("/")[0]

    def generate(self, name: str) -> Any:
        """Return the instance of a name that fits the template."""
        return self.make(*self.numbers_in(name))

    def numbers_in(self, name: str) -> list[int]:
        """Return the integers in a name, after checking it against the template and the bounds."""
        # A name may leave out its seed, which is then 1.
        pattern = re.sub("[A-Z]+", r"([0-9]{1,12})", self.template)
        match = re.fullmatch(pattern, name) or re.fullmatch(pattern, f"{name}-1")
        if not match:
            raise InputError(f"instance {name!r}: expected a name like {self.template}")
        numbers = dict(
            zip(re.findall("[A-Z]+", self.template), map(int, match.groups()), strict=True)
        )
        for word, (low, high) in (self.bounds | {"SEED": (0, MAX_SEED)}).items():
            if not low <= numbers[word] <= high:
                raise InputError(f"instance {name!r}: {word} must be from {low:,} to {high:,}")
        return list(numbers.values())
