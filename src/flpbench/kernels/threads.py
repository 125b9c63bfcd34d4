"""Threads for one run. Kernels release the interpreter's lock, so they run in parallel."""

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

    # A row omits the default, so that runs stored before this parameter existed keep their ids.
    threads: int = Field(
        1,
        ge=1,
        le=1024,
        description="number of cores that one run may use",
        exclude_if=lambda count: count == 1,
    )


class ThreadPool:
    """A pool of `size` threads. With a size of 1, tasks run in the calling thread.

    Tasks that share no state and have their own random streams give the same results at any size.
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
        """Apply `task` to each item, and return the outcomes in the order of the items."""
        return list(map(task, items) if self._pool is None else self._pool.map(task, items))

    def num_parallel_searches(self, budget: Budget) -> int:
        """Return how many searches to run at once: one for each thread under a time limit.

        Without a time limit return 1, because the result must not depend on the number of threads.
        """
        return self.size if budget.limited else 1


ONE_THREAD = ThreadPool()
