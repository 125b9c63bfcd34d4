"""Runs every task in turn, with no Ray."""

import socket

from flpbench.campaign.execution.tasks import Call, Lost, Timed, Worker
from flpbench.campaign.grid.instances import GridInstance


class SerialExecutor:
    """One worker, which runs a batch when it is waited for."""

    num_workers = 1

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._batch: tuple[int, GridInstance, list[Call]] | None = None

    def is_starting(self) -> bool:
        return False

    def has_idle_worker(self) -> bool:
        return self._batch is None

    def expect(self, num_tasks: int) -> None:
        pass

    def node_of(self, ticket: int) -> str:
        return socket.gethostname()

    def submit(self, ticket: int, instance: GridInstance, calls: list[Call]) -> None:
        self._batch = (ticket, instance, calls)

    def wait(self) -> list[tuple[int, Timed | Lost]]:
        assert self._batch is not None
        (ticket, instance, calls), self._batch = self._batch, None
        return [(ticket, self._worker.run(instance.key, instance.get, calls))]
