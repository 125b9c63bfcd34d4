"""Watches for runs that take far longer than others of their kind."""

import time

from flpbench.campaign.execution.scheduler import Scheduler, Straggler
from flpbench.results.store import Store

SECONDS_BETWEEN_LOOKS = 2.0


class StragglerWatch:
    """Keeps the present stragglers in `found`, and in a file for `flpbench status`."""

    def __init__(self, store: Store, scheduler: Scheduler) -> None:
        self._store, self._scheduler, self._looked = store, scheduler, time.monotonic()
        self.found: list[Straggler] = []
        (store.root / "stragglers.json").unlink(missing_ok=True)

    def update(self) -> None:
        """Look again, if that is due."""
        if time.monotonic() - self._looked > SECONDS_BETWEEN_LOOKS:
            self._looked, found = time.monotonic(), self._scheduler.stragglers()
            if found != self.found:
                self._store.save("stragglers", [each._asdict() for each in found])
                self.found = found
