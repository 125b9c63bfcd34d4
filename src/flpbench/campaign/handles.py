"""The driver's hold on an instance, which need not keep it in memory."""

import pickle
from collections.abc import Callable
from typing import Any

from flpbench.core.digest import digest
from flpbench.core.errors import CampaignError, InputError
from flpbench.instances.sources import Loaded


class InstanceHandle:
    """Instances are told apart by `key`, a hash of their content."""

    def __init__(self, loaded: Loaded, reload: Callable[[], Loaded] | None = None) -> None:
        self.name, self.problem, self.content = loaded.name, loaded.problem, loaded.content
        self.key = digest(loaded.problem, loaded.data)
        buffers: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(loaded.data, protocol=5, buffer_callback=buffers.append)
        self.num_bytes = len(rest) + sum(buffer.raw().nbytes for buffer in buffers)
        self._data, self._reload = loaded.data, reload

    @property
    def resident(self) -> bool:
        return self._data is not None

    def release(self) -> None:
        """From now on, read the instance again whenever it is needed."""
        if self._reload is not None:
            self._data = None

    def get(self) -> Any:
        if self._data is not None:
            return self._data
        assert self._reload is not None
        try:
            data = self._reload().data
        except InputError as error:
            raise CampaignError(f"instance {self.name} can no longer be read: {error}") from None
        if digest(self.problem, data) != self.key:
            raise CampaignError(f"instance {self.name} changed during the campaign; run it again")
        return data
