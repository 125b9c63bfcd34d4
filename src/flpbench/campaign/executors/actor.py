"""The Ray actor around a worker."""

from typing import Any

from flpbench.campaign import quiet
from flpbench.campaign.executors.worker import Worker
from flpbench.campaign.sweeps import Variant
from flpbench.campaign.tasks import Call, Timed


class WorkerActor:
    def __init__(self, guarded: bool, threads: int) -> None:
        quiet.restore_home()
        self._worker = Worker(guarded, threads)

    def warm_up(self, variants: list[Variant]) -> None:
        # A failure here shows again in the solver's runs, which get rows for it.
        self._worker.run(None, lambda: None, [Call(_warm_up, (each,)) for each in variants])

    def run(self, key: str, boxed_reference: list[Any], calls: list[Call]) -> Timed:
        """The reference comes in a list, so that Ray does not fetch the instance on every call."""
        import ray

        return self._worker.run(key, lambda: ray.get(boxed_reference[0]), calls)


def _warm_up(_: None, variant: Variant) -> None:
    from flpbench.campaign.work import warm_up

    warm_up(variant)
