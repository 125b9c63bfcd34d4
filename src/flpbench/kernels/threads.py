"""Threads for one run. Kernels release the interpreter's lock, so they do run side by side."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Self, TypeVar

from pydantic import Field

from flpbench.core.budget import Budget
from flpbench.core.params import Parameters

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class ThreadedParams(Parameters):
    """The parameters of a solver that can use several cores."""

    # Left out of a row at its default, so that rows from before it existed stay the same runs.
    threads: int = Field(
        1, ge=1, le=1024, description="cores for this run", exclude_if=lambda count: count == 1
    )


class ThreadPool:
    """Does independent tasks, and gives their outcomes in order.

    Tasks share no state and have their own random streams, so the threads never change a result.
    """

    def __init__(self, size: int = 1) -> None:
        self.size = size
        self._pool = ThreadPoolExecutor(size) if size > 1 else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def map(self, task: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        return list(map(task, items) if self._pool is None else self._pool.map(task, items))

    def num_parallel_searches(self, budget: Budget) -> int:
        """How many searches to run at once. Without a time limit, more would change the result."""
        return self.size if budget.limited else 1


ONE_THREAD = ThreadPool()
