"""A pool of warmed Ray actors that follows the cluster as nodes come and go."""

import gc
import logging
import os
import pickle
import queue
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from flpbench.campaign.config.schema import ExecutorConfig
from flpbench.campaign.execution.cores import allowed_cores
from flpbench.campaign.execution.ray_actor import WorkerActor, pack
from flpbench.campaign.execution.ray_nodes import Nodes
from flpbench.campaign.execution.ray_reservations import Reservation, Reservations
from flpbench.campaign.execution.ray_session import JOB_ADDRESS, is_connected, ray_session
from flpbench.campaign.execution.tasks import Call, Lost, Timed, Worker
from flpbench.campaign.grid.instances import GridInstance
from flpbench.registry.user_code import Bundle

log = logging.getLogger(__name__)

WAIT_SECONDS = 0.5
ANSWERS_AT_A_TIME = 32
# How often the cluster's nodes are looked at: as a rule, and while workers are on their way.
SECONDS_BETWEEN_SURVEYS = 1.0
QUICK_SURVEY_SECONDS = 0.1
# When the user is told that no CPU is free: first, and again.
SECONDS_BEFORE_TELLING = 10.0
SECONDS_BETWEEN_TELLINGS = 120.0
# A worker that the remaining work cannot use is kept this long, in case more work follows.
IDLE_SECONDS = 10.0
# So long after the start, more workers are still expected to arrive.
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
    """An actor in its reservation, and the ticket of the batch that it is running."""

    actor: Any
    reservation: Reservation
    # The ticket is None while the actor warms up.
    ticket: int | None = None
    idle_since: float = 0.0
    # The instance that the actor holds.
    instance_key: str | None = None
    # Ray drops an answer to which no reference is left.
    awaited: Any = None

    @property
    def node(self) -> str:
        return self.reservation.node


class RayPool:
    """Keeps as many actors as the work can use and the cluster grants.

    Invariant: each actor is idle, or has exactly one call in `_busy`.
    """

    def __init__(self, ray: Any, limit: int | None, setup: WorkerSetup) -> None:
        self._ray, self._limit, self._setup = ray, limit or sys.maxsize, setup
        self._bundles = {bundle: [ray.put(bundle.pack())] for bundle in setup.bundles}
        # Task events feed only Ray's dashboard, and cost a message for each call.
        self._actor_class = ray.remote(enable_task_events=False)(WorkerActor)
        self._nodes, self._reservations = Nodes(ray), Reservations(ray)
        self._idle: deque[_Slot] = deque()
        self._busy: dict[Future[bytes | None], _Slot] = {}
        self._answers: queue.SimpleQueue[Future[bytes | None]] = queue.SimpleQueue()
        # Reservations that wait for their node to be admitted or warm, or that fill a refused one.
        self._empty: list[Reservation] = []
        self._num_warming_up = 0
        self._warm_nodes: set[str] = set()
        self._stored: dict[str, tuple[GridInstance, Any]] = {}
        self._opened = self._told = time.monotonic()
        self._surveyed, self._wanted, self._capacity = 0.0, self._limit, sys.maxsize

    @property
    def num_workers(self) -> int:
        return len(self._idle) + len(self._busy) - self._num_warming_up

    def is_starting(self) -> bool:
        # On a shared cluster some actors may never get a CPU.
        patient = time.monotonic() - self._opened < SECONDS_TO_GATHER
        return not self._idle or (patient and len(self._idle) < min(self._wanted, self._capacity))

    def has_idle_worker(self) -> bool:
        return bool(self._idle)

    def expect(self, num_tasks: int) -> None:
        self._wanted = min(max(num_tasks, 1), self._limit)

    def node_of(self, ticket: int) -> str:
        return next(self._nodes.name(s.node) for s in self._busy.values() if s.ticket == ticket)

    def submit(self, ticket: int, instance: GridInstance, calls: list[Call]) -> None:
        slot = self._idle.popleft()
        # Passing a reference costs Ray more than all the rest of the call.
        data = b"" if slot.instance_key == instance.key else [self._reference(instance)]
        slot.ticket, slot.instance_key = ticket, instance.key
        self._await(slot.actor.run.remote(pack((instance.key, calls)), data), slot)

    def wait(self) -> list[tuple[int, Timed | Lost]]:
        """Return the batches that finish within a moment. Also look for new nodes now and then."""
        if time.monotonic() - self._surveyed > SECONDS_BETWEEN_SURVEYS:
            self._survey()
        if probes := list(self._nodes.pending):
            for reference in self._ray.wait(probes, num_returns=len(probes), timeout=0)[0]:
                self._nodes.receive(reference)
                self._surveyed = 0.0
        is_quick = probes or not self._busy or self._reservations.num_pending
        answers = []
        with suppress(queue.Empty):
            answers.append(
                self._answers.get(timeout=QUICK_SURVEY_SECONDS if is_quick else WAIT_SECONDS)
            )
            # Workers whose answers are taken stay idle until all are, so only a few are at a time.
            while len(answers) < ANSWERS_AT_A_TIME:
                answers.append(self._answers.get_nowait())
        ended = [(self._busy[answer].ticket, self._receive(answer)) for answer in answers]
        return [(ticket, result) for ticket, result in ended if ticket is not None]

    def close(self) -> None:
        self._reservations.ask_for(0, 0, 0)
        for each in [*self._empty, *(s.reservation for s in [*self._idle, *self._busy.values()])]:
            self._reservations.give_back(each)

    def _await(self, reference: Any, slot: _Slot) -> None:
        """Have an actor's answer queued when it comes. `ray.wait` would look at every actor."""
        answer = reference.future()
        slot.awaited, self._busy[answer] = reference, slot
        answer.add_done_callback(self._answers.put)

    def _receive(self, answer: Future[bytes | None]) -> Timed | Lost:
        """Return an actor's answer, and make the actor idle. If it has died, its batch is lost."""
        slot = self._busy.pop(answer)
        slot.awaited = None
        self._num_warming_up -= slot.ticket is None
        try:
            packed = answer.result()
        except self._ray.exceptions.RayError as error:
            self._reservations.give_back(slot.reservation)
            self._surveyed = 0.0
            if slot.ticket is None:
                self._nodes.failed_to_start(slot.node, error)
            return Lost(f"its worker died ({type(error).__name__})")
        if slot.ticket is None:
            self._warm_nodes.add(slot.node)
            self._nodes.started(slot.node)
            self._surveyed = 0.0
        slot.idle_since = time.monotonic()
        self._idle.append(slot)
        results: Timed = [] if packed is None else pickle.loads(packed)
        return results

    def _survey(self) -> None:
        """Match the reservations to the work that is left, and start actors in them."""
        self._surveyed = now = time.monotonic()
        cores, usable = self._nodes.survey()
        for slot in list(self._idle):
            is_surplus = len(self._idle) + len(self._busy) > self._wanted
            if slot.node not in usable or (is_surplus and now - slot.idle_since > IDLE_SECONDS):
                self._idle.remove(slot)
                self._reservations.give_back(slot.reservation)
        for lost in [each for each in self._empty if each.node not in cores]:
            self._empty.remove(lost)
            self._reservations.give_back(lost)
        self._empty += self._reservations.granted()
        self._start_actors(usable)

        cpus = min(self._setup.threads, max(cores.values(), default=self._setup.threads))
        self._capacity = sum(count // cpus for count in cores.values())
        promised = [each for each in self._empty if not self._nodes.is_refused(each.node)]
        held = len(self._idle) + len(self._busy) + len(promised)
        self._reservations.ask_for(self._wanted - held, held, cpus)
        if self._reservations.num_pending and now - self._opened < SECONDS_TO_GATHER:
            # Free CPUs are granted within moments, and a short campaign should not wait longer.
            self._surveyed -= SECONDS_BETWEEN_SURVEYS - QUICK_SURVEY_SECONDS
        self._say_what_is_awaited(held, cpus, sum(cores.values()))

    def _start_actors(self, usable: set[str]) -> None:
        """Start actors in the reservations. A node's first one fills its kernel cache alone."""
        from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

        occupied = {slot.node for slot in self._busy.values()}
        for reservation in list(self._empty):
            node = reservation.node
            if node in usable and (node in self._warm_nodes or node not in occupied):
                self._empty.remove(reservation)
                occupied.add(node)
                actor = self._actor_class.options(
                    num_cpus=reservation.cpus,
                    scheduling_strategy=PlacementGroupSchedulingStrategy(reservation.group),
                ).remote(self._setup.make_worker)
                prepared = actor.prepare.remote(self._bundles, list(self._setup.warm_up))
                self._num_warming_up += 1
                self._await(prepared, _Slot(actor, reservation))

    def _say_what_is_awaited(self, num_held: int, cpus: int, total_cpus: int) -> None:
        now = time.monotonic()
        if num_held:
            self._told = now
        elif now - self._told > SECONDS_BEFORE_TELLING:
            cause = (
                f"other work holds the cluster's {total_cpus}"
                if total_cpus
                else "the cluster has none"
            )
            log.info("Waiting for %d CPU on one node: %s. A node that joins is used.", cpus, cause)
            self._told = now + SECONDS_BETWEEN_TELLINGS

    def _reference(self, instance: GridInstance) -> Any:
        """Return a reference to the instance in Ray's object store, and put it there at first."""
        if instance.key not in self._stored:
            # The grid goes instance by instance, and calls in flight keep their own references.
            passing = [key for key, (each, _) in self._stored.items() if not each.resident]
            for key in passing[:-1]:
                del self._stored[key]
            self._stored[instance.key] = (instance, self._ray.put(instance.get()))
        return self._stored[instance.key][1]


@contextmanager
def ray_pool(config: ExecutorConfig, setup: WorkerSetup) -> Iterator[RayPool]:
    """Yield a pool on the configured cluster, or on a local Ray that ends with the block."""
    num_cpus = config.workers * setup.threads if config.workers else allowed_cores()
    address = config.address or os.environ.get(JOB_ADDRESS)
    can_grow = address is not None or is_connected()
    with ray_session(address, num_cpus) as ray:
        limit = config.workers if can_grow else max(num_cpus // setup.threads, 1)
        pool = RayPool(ray, limit, setup)
        # A full collection walks all that was imported, and no worker is fed for that long.
        gc.freeze()
        try:
            yield pool
        finally:
            gc.unfreeze()
            pool.close()
