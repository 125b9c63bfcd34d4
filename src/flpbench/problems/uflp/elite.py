"""A pool of the best distinct solutions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flpbench.core.arrays import Bools


class Member(NamedTuple):
    cost: float
    is_open: Bools


class ElitePool:
    """Holds at most `size` solutions, cheapest first."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._members: list[Member] = []

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members)

    @property
    def best(self) -> Member:
        return self._members[0]

    @property
    def entry_cost(self) -> float:
        """What a solution must beat to get in."""
        return self._members[-1].cost if len(self) == self._size else np.inf

    def offer(self, cost: float, is_open: Bools) -> None:
        if cost < self.entry_cost and not any(np.array_equal(is_open, m.is_open) for m in self):
            self._members.append(Member(cost, is_open))
            self._members.sort(key=lambda member: member.cost)
            del self._members[self._size :]
