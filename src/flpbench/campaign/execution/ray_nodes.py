"""Admits the nodes of a Ray cluster that run the driver's flpbench."""

import logging
from collections import Counter
from collections.abc import Callable
from typing import Any

from flpbench.core.digest import package_digest
from flpbench.core.errors import CampaignError, InputError
from flpbench.core.version import VERSION

log = logging.getLogger(__name__)

MAX_FAILED_STARTS = 10


class Nodes:
    """Admits a cluster's nodes, once each has shown that it has the driver's flpbench."""

    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self._probe = ray.remote(num_cpus=0, max_retries=0)(make_probe())
        # This maps the Ray reference of each unanswered probe to the id of its node.
        self.pending: dict[Any, str] = {}
        self._addresses: dict[str, str] = {}
        self._names: dict[str, str] = {}
        self._admitted: set[str] = set()
        self._refusals: dict[str, str] = {}
        self._failed_starts: Counter[str] = Counter()

    def survey(self) -> tuple[dict[str, int], set[str]]:
        """Return the CPU count of each live node that has CPUs, and the ids of those admitted.

        A new node is sent a probe, and is not admitted until `receive` gets the answer.
        """
        try:
            alive = [node for node in self._ray.nodes() if node["Alive"]]
        except self._ray.exceptions.RayError as error:
            raise CampaignError(f"the Ray head no longer answers ({error})") from None
        cores = {node["NodeID"]: int(node["Resources"].get("CPU", 0)) for node in alive}
        cores = {node: count for node, count in cores.items() if count}
        self._addresses |= {node["NodeID"]: node["NodeManagerAddress"] for node in alive}
        self._names |= {node["NodeID"]: node["NodeManagerHostname"] for node in alive}
        for node in (
            cores.keys() - self._admitted - self._refusals.keys() - set(self.pending.values())
        ):
            self.pending[self._probe.options(scheduling_strategy=self.pinned(node)).remote()] = node
        if cores and cores.keys() <= self._refusals.keys() and not self._admitted:
            raise InputError(
                f"no node of the cluster can be used: {self._refusals[next(iter(cores))]}"
            )
        return cores, self._admitted & cores.keys()

    def is_refused(self, node: str) -> bool:
        """Return whether the node has other code, or workers that keep failing to start."""
        return node in self._refusals

    def name(self, node: str) -> str:
        """Return the host name of a node."""
        return self._names[node]

    def pinned(self, node: str) -> Any:
        """Return the Ray scheduling strategy that runs a task on this node and on no other."""
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        return NodeAffinitySchedulingStrategy(node, soft=False)

    def receive(self, reference: Any) -> None:
        """Admit or refuse a node by the answer to its probe."""
        node = self.pending.pop(reference)
        try:
            found = self._ray.get(reference)
        except self._ray.exceptions.RayError as error:
            self.failed_to_start(node, error)
            return
        if found == (expected := f"flpbench {VERSION} (code {package_digest()[:8]})"):
            self._admitted.add(node)
        else:
            self._refuse(node, f"it has {found}, and the driver has {expected}")

    def started(self, node: str) -> None:
        """Record that a worker has started on the node, which resets its count of failures."""
        self._failed_starts[node] = 0

    def failed_to_start(self, node: str, error: Exception) -> None:
        """Count a failed start on the node, and refuse the node after too many in a row."""
        self._failed_starts[node] += 1
        if self._failed_starts[node] >= MAX_FAILED_STARTS:
            self._refuse(node, f"its workers keep dying as they start: {str(error).strip()[-300:]}")

    def _refuse(self, node: str, cause: str) -> None:
        self._admitted.discard(node)
        self._refusals[node] = f"node {self._addresses[node]} is refused: {cause}"
        log.warning("%s", self._refusals[node])


def make_probe() -> Callable[[], str]:
    """Return a function that reports the version and code hash of the flpbench where it runs.

    The function is local, so Ray sends it by value and it also runs on a node without flpbench.
    """

    def probe() -> str:
        try:
            from flpbench.core import digest, version
        except ImportError:
            return "no flpbench"
        return f"flpbench {version.VERSION} (code {digest.package_digest()[:8]})"

    return probe
