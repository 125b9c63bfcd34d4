"""A pool of the best distinct solutions, for searches that are driven from Python."""

import math
from collections.abc import Hashable, Iterator
from typing import Generic, NamedTuple, TypeVar

SolutionT = TypeVar("SolutionT")


class Member(NamedTuple, Generic[SolutionT]):
    """A solution with its cost."""

    cost: float
    solution: SolutionT


class ElitePool(Generic[SolutionT]):
    """At most `size` solutions, cheapest first. Of equal costs the earlier ranks first."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._members: dict[Hashable, Member[SolutionT]] = {}

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Member[SolutionT]]:
        return iter(self._members.values())

    @property
    def best(self) -> Member[SolutionT]:
        """Return the cheapest member."""
        return next(iter(self))

    @property
    def entry_cost(self) -> float:
        """Return the cost that a solution must beat to enter: infinity until the pool is full."""
        return next(reversed(self._members.values())).cost if len(self) == self._size else math.inf

    def offer(self, cost: float, solution: SolutionT, key: Hashable) -> None:
        """Add the solution if it beats `entry_cost` and no member has the same `key`."""
        if cost < self.entry_cost and key not in self._members:
            members = self._members | {key: Member(cost, solution)}
            ranked = sorted(members, key=lambda each: members[each].cost)
            self._members = {each: members[each] for each in ranked[: self._size]}
