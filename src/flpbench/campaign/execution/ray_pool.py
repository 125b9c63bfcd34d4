"""A pool of warmed Ray actors that follows the cluster as nodes come and go."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from flpbench.campaign.config.schema import ExecutorConfig
from flpbench.campaign.execution.cores import allowed_cores
from flpbench.campaign.execution.ray_actor import WorkerActor
from flpbench.campaign.execution.ray_nodes import Nodes
from flpbench.campaign.execution.ray_session import ray_session
from flpbench.campaign.execution.tasks import Call, Lost, Timed, Worker
from flpbench.campaign.grid.instances import GridInstance
from flpbench.registry.user_code import Bundle

log = logging.getLogger(__name__)

WAIT_SECONDS = 0.5
SECONDS_BETWEEN_SURVEYS = 1.0
SECONDS_BETWEEN_WARNINGS = 120.0
SECONDS_TO_GATHER = 20.0


@dataclass(frozen=True)
class WorkerSetup:
    """What each actor needs before it takes tasks."""

    make_worker: Callable[[], Worker]
    threads: int = 1
    bundles: Sequence[Bundle] = ()
    warm_up: Sequence[Call] = ()


@dataclass
class _Slot:
    """An actor on a node, and the ticket of the batch that it is running."""

    actor: Any
    node: str
    # None while the actor warms up.
    ticket: int | None = None


class RayPool:
    """Invariant: each actor is idle, or has exactly one call in `_busy`."""

    def __init__(self, ray: Any, limit: int | None, setup: WorkerSetup) -> None:
        self._ray, self._limit, self._setup = ray, limit, setup
        self._bundles = {bundle: [ray.put(bundle.pack())] for bundle in setup.bundles}
        self._actor_class = ray.remote(WorkerActor)
        self._nodes = Nodes(ray)
        self._idle: list[_Slot] = []
        self._busy: dict[Any, _Slot] = {}
        self._warm_nodes: set[str] = set()
        self._stored: dict[str, tuple[GridInstance, Any]] = {}
        self._opened = self._had_workers = time.monotonic()
        self._surveyed = 0.0

    @property
    def num_workers(self) -> int:
        return len(self._idle) + sum(slot.ticket is not None for slot in self._busy.values())

    def is_starting(self) -> bool:
        # On a shared cluster some actors may never get a CPU.
        patient = time.monotonic() - self._opened < SECONDS_TO_GATHER
        return not self._idle or (patient and (bool(self._busy) or self._surveyed == 0))

    def has_idle_worker(self) -> bool:
        return bool(self._idle)

    def submit(self, ticket: int, instance: GridInstance, calls: list[Call]) -> None:
        slot = self._idle.pop(0)
        slot.ticket = ticket
        self._busy[slot.actor.run.remote(instance.key, [self._reference(instance)], calls)] = slot

    def wait(self) -> list[tuple[int, Timed | Lost]]:
        """The batches that finish within a moment. Also looks for new nodes now and then."""
        if time.monotonic() - self._surveyed > SECONDS_BETWEEN_SURVEYS:
            self._survey()
        waiting = [*self._busy, *self._nodes.pending]
        if not waiting:
            time.sleep(WAIT_SECONDS)
            return []
        ready, _ = self._ray.wait(waiting, timeout=WAIT_SECONDS)
        if ready and len(waiting) > 8:
            ready, _ = self._ray.wait(waiting, num_returns=len(waiting), timeout=0)
        ended = []
        for reference in ready:
            if reference not in self._busy:
                self._nodes.receive(reference)
                self._surveyed = 0.0
                continue
            ticket = self._busy[reference].ticket
            result = self._receive(reference)
            if ticket is not None:
                ended.append((ticket, result))
        return ended

    def close(self) -> None:
        for slot in [*self._idle, *self._busy.values()]:
            self._ray.kill(slot.actor)

    def _receive(self, reference: Any) -> Timed | Lost:
        """Take an actor's answer. If it died, its batch is lost."""
        slot = self._busy.pop(reference)
        try:
            results: Timed = self._ray.get(reference)
        except self._ray.exceptions.RayError as error:
            self._ray.kill(slot.actor)
            if slot.ticket is None:
                self._nodes.failed_to_start(slot.node, error)
            return Lost(f"its worker died ({type(error).__name__})")
        if slot.ticket is None:
            self._warm_nodes.add(slot.node)
            self._nodes.started(slot.node)
            self._surveyed = 0.0
        self._idle.append(slot)
        return results

    def _survey(self) -> None:
        """Start actors wherever there is room for them."""
        self._surveyed = now = time.monotonic()
        cores = self._nodes.usable_cores()
        self._idle = [slot for slot in self._idle if slot.node in cores]
        present = Counter(slot.node for slot in [*self._idle, *self._busy.values()])
        for node, count in cores.items():
            # One actor fills a node's kernel cache alone; the others then only load it.
            wanted = max(count // self._setup.threads, 1) if node in self._warm_nodes else 1
            while present[node] < wanted and (self._limit is None or present.total() < self._limit):
                present[node] += 1
                actor = self._actor_class.options(
                    num_cpus=min(self._setup.threads, count),
                    scheduling_strategy=self._nodes.pinned(node),
                ).remote(self._setup.make_worker)
                prepared = actor.prepare.remote(self._bundles, list(self._setup.warm_up))
                self._busy[prepared] = _Slot(actor, node)
        if self.num_workers:
            self._had_workers = now
        elif now - self._had_workers > SECONDS_BETWEEN_WARNINGS:
            log.warning("No worker is ready yet: kernels are compiling, or no node has a free CPU.")
            self._had_workers = now

    def _reference(self, instance: GridInstance) -> Any:
        """The instance in Ray's object store, where it is put on first use."""
        if instance.key not in self._stored:
            # The grid goes instance by instance, and calls in flight keep their own references.
            passing = [key for key, (each, _) in self._stored.items() if not each.resident]
            for key in passing[:-1]:
                del self._stored[key]
            self._stored[instance.key] = (instance, self._ray.put(instance.get()))
        return self._stored[instance.key][1]


@contextmanager
def ray_pool(config: ExecutorConfig, setup: WorkerSetup) -> Iterator[RayPool]:
    """A pool on the configured cluster, or on a local Ray that ends with the block."""
    num_cpus = config.workers * setup.threads if config.workers else allowed_cores()
    with ray_session(config.address, num_cpus) as ray:
        pool = RayPool(ray, config.workers, setup)
        try:
            yield pool
        finally:
            pool.close()
