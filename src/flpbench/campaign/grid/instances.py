"""A campaign's instances, each with the settings under which it is solved."""

import json
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flpbench.campaign.config.time_limits import SIZES
from flpbench.core.digest import digest
from flpbench.core.errors import CampaignError, InputError
from flpbench.core.params import Parameters, Uncertainty
from flpbench.instances import catalogue
from flpbench.registry.instances import LoadedInstance
from flpbench.registry.problems import ProblemRef
from flpbench.results.run_ids import case_key

# A row stores the hash of a setting whose text is longer, such as a list of observations.
MAX_SETTING_LENGTH = 200


@dataclass
class ProblemCase:
    """An instance under one setting of the problem and of the uncertainty."""

    problem: ProblemRef
    instance_key: str
    settings: Parameters
    uncertainty: Uncertainty
    # The driver fills in the problem's prepared data and the Gurobi licence before the runs start.
    prepared: dict[str, Any] = field(default_factory=dict)
    licence: str | None = None

    @cached_property
    def key(self) -> str:
        """Return a hash of the instance, the settings and the level, which identifies the case."""
        return case_key(self.instance_key, self.described, self.uncertainty.level)

    @cached_property
    def revision(self) -> int:
        """Return the revision of the problem's rules for this case."""
        return self.problem.load().revision_of(self.settings, self.uncertainty)

    @cached_property
    def described(self) -> str:
        """Return the settings that are not at their defaults as JSON, without the level."""
        changed = {
            key: value if len(str(value)) <= MAX_SETTING_LENGTH else _as_hash(value)
            for key, value in self._changed().items()
        }
        return json.dumps(changed, sort_keys=True)

    def long_settings(self) -> dict[str, Any]:
        """Return the values that `described` has as hashes, by the text that stands for each."""
        values = self._changed().values()
        return {_as_hash(each): each for each in values if len(str(each)) > MAX_SETTING_LENGTH}

    def _changed(self) -> dict[str, Any]:
        sections = {"problem": self.settings, "uncertainty": self.uncertainty}
        return {
            f"{section}.{key}": value
            for section, values in sections.items()
            for key, value in values.model_dump(mode="json", exclude_defaults=True).items()
            if (section, key) != ("uncertainty", "level")
        }


def _as_hash(value: Any) -> str:
    return f"hash {digest(value)}"


class GridInstance:
    """An instance of a campaign with its cases. The driver need not keep its data in memory.

    Instances are told apart by `key`, a hash of their content.
    """

    def __init__(
        self,
        loaded: LoadedInstance,
        reload: Callable[[], LoadedInstance] | None = None,
        stored_key: str | None = None,
    ) -> None:
        """Measure and describe a loaded instance.

        `reload` reads the instance again after `release`. `stored_key` is the key under which the
        results folder already knows the instance, if that is not its own.
        """
        self.name, self.problem, self.content = loaded.name, loaded.problem_ref, loaded.content
        self.own_key, self.key = loaded.key, stored_key or loaded.key
        self.data_key = loaded.data_key
        self.cases: list[ProblemCase] = []
        self.time_limit: float | None = None
        buffers: list[pickle.PickleBuffer] = []
        try:
            rest = pickle.dumps(loaded.data, protocol=5, buffer_callback=buffers.append)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(f"instance {self.name} cannot be sent to a worker: {error}") from None
        self.num_bytes = len(rest) + sum(buffer.raw().nbytes for buffer in buffers)
        facts = self.problem.load().describe(loaded.data)
        # The size only orders the instances, so a rough measure will do.
        self.size: int = facts.get("num_facilities", 1) * facts.get("num_customers", self.num_bytes)
        self.sizes: dict[str, int] = {
            kind: facts[f"num_{kind}"] for kind in SIZES if f"num_{kind}" in facts
        }
        counts = [f"{count:,} {kind}" for kind, count in self.sizes.items()]
        # These lines tell the user, topic by topic, how the instance was read.
        self.understood = {"Read as": ", ".join([loaded.problem, *counts]), **loaded.understood}
        self._data, self._reload = loaded.data, reload

    @property
    def catalogue_names(self) -> list[str]:
        """Return the names under which the catalogue has this content, for this problem."""
        entries = catalogue.with_content(self.content or "")
        return [entry.name for entry in entries if entry.problem == self.problem.name]

    @property
    def resident(self) -> bool:
        """Return whether the instance's data is in the driver's memory."""
        return self._data is not None

    def release(self) -> None:
        """Free the instance's data if it can be read again, which `get` then does each time."""
        if self._reload is not None:
            self._data = None

    def get(self) -> Any:
        """Return the problem's instance object, which is read again if it was released."""
        if self._data is not None:
            return self._data
        assert self._reload is not None
        try:
            loaded = self._reload()
        except InputError as error:
            raise CampaignError(f"instance {self.name} can no longer be read: {error}") from None
        if loaded.key != self.own_key:
            raise CampaignError(f"instance {self.name} changed during the campaign; run it again")
        return loaded.data
