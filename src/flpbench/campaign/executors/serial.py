"""Runs every task in turn, with no Ray."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from flpbench.campaign.executors.worker import Worker
from flpbench.campaign.handles import InstanceHandle
from flpbench.campaign.tasks import Call, Lost, Timed


class SerialExecutor:
    num_workers = 1

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._batch: tuple[int, InstanceHandle, list[Call]] | None = None

    def is_starting(self) -> bool:
        return False

    def has_idle_worker(self) -> bool:
        return self._batch is None

    def submit(self, ticket: int, instance: InstanceHandle, calls: list[Call]) -> None:
        self._batch = (ticket, instance, calls)

    def wait(self) -> list[tuple[int, Timed | Lost]]:
        assert self._batch is not None
        (ticket, instance, calls), self._batch = self._batch, None
        return [(ticket, self._worker.run(instance.key, instance.get, calls))]


@contextmanager
def serial_executor(guarded: bool, threads: int = 1) -> Iterator[SerialExecutor]:
    from threadpoolctl import threadpool_limits

    with ExitStack() as stack:
        worker = Worker(guarded, threads)
        stack.callback(worker.close)
        stack.enter_context(threadpool_limits(threads))
        yield SerialExecutor(worker)
