"""The Ray actor around a worker."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle

from flpbench.campaign.execution.tasks import Call, Worker
from flpbench.core import offline
from flpbench.registry.user_code import Bundle


def pack(value: Any) -> bytes:
    """Return a pickle that any worker can load. Ray passes bytes on far faster than objects."""
    # Only what a script or a function defines needs cloudpickle, which takes three times as long.
    with suppress(pickle.PicklingError, AttributeError, TypeError):
        if b"__main__" not in (packed := pickle.dumps(value, protocol=5)):
            return packed
    return bytes(cloudpickle.dumps(value, protocol=5))


class WorkerActor:
    """Runs a worker's calls in a Ray actor.

    References to large values come in lists, so that Ray fetches them only on request.
    """

    def __init__(self, make_worker: Callable[[], Worker]) -> None:
        offline.restore_home()
        self._worker = make_worker()

    def prepare(self, bundles: dict[Bundle, list[Any]], warm_up: list[Call]) -> None:
        """Fetch the users' files that this node lacks, and compile the kernels."""
        import ray

        for bundle, (contents,) in bundles.items():
            if not bundle.is_installed:
                bundle.install(ray.get(contents))
        # A failure here shows again in the solver's runs, which get rows for it.
        self._worker.run(None, lambda: None, warm_up)

    def run(self, batch: bytes, instance: list[Any] | bytes) -> bytes:
        """Make a packed batch of calls, and return their packed results.

        `instance` is empty where the worker still holds it.
        """
        import ray

        key, calls = pickle.loads(batch)
        return pack(self._worker.run(key, lambda: ray.get(instance[0]), calls))
