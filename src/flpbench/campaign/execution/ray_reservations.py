"""Reserves CPUs on a Ray cluster, one worker's at a time.

A reservation is a placement group. While it is pending, Ray's autoscaler adds nodes for it, and on
a shared cluster it queues for CPUs that others hold. Unlike `request_resources`, which is one
number for the whole cluster, it belongs to this campaign and ends with its driver.
"""

from typing import Any, NamedTuple

# This many reservations may be pending, or as many as are held, so a cluster grows by doubling.
LEAST_STEP = 16


class Reservation(NamedTuple):
    """The CPUs that Ray has granted to one worker, with their placement group and node."""

    group: Any
    node: str
    cpus: int


class Reservations:
    """The reservations that are still pending. The pool holds those that were granted."""

    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self._pending: list[Any] = []

    @property
    def num_pending(self) -> int:
        """Return the number of reservations that were asked for and not yet granted."""
        return len(self._pending)

    def ask_for(self, count: int, num_held: int, cpus: int) -> None:
        """Request or withdraw reservations of `cpus` CPUs each, until up to `count` are pending."""
        count = max(min(count, max(LEAST_STEP, num_held)), 0)
        while len(self._pending) > count:
            self._ray.util.remove_placement_group(self._pending.pop())
        while len(self._pending) < count:
            self._pending.append(self._ray.util.placement_group([{"CPU": cpus}]))

    def granted(self) -> list[Reservation]:
        """Return the reservations that were granted since the last call."""
        found = []
        for group in list(self._pending):
            state = self._ray.util.placement_group_table(group)
            if state["state"] == "CREATED":
                self._pending.remove(group)
                node, cpus = state["bundles_to_node_id"][0], int(state["bundles"][0]["CPU"])
                found.append(Reservation(group, node, cpus))
        return found

    def give_back(self, reservation: Reservation) -> None:
        """Release a reservation, which also ends the actor that runs in it."""
        self._ray.util.remove_placement_group(reservation.group)
