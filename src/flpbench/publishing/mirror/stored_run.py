"""A run that is in the MLflow store, and what in it is a user's."""

from dataclasses import dataclass
from typing import Any

from flpbench.core.digest import digest
from flpbench.publishing.mirror import entry as tags
from flpbench.publishing.mirror.entry import is_own_metric, is_own_param


@dataclass(eq=False)
class StoredRun:
    """What the store has of a run. `metrics` holds the latest value of each."""

    run_id: str
    name: str
    status: str
    # This is in Unix milliseconds.
    started: int
    tags: dict[str, str]
    params: dict[str, str]
    metrics: dict[str, float]
    is_deleted: bool = False

    @classmethod
    def of(cls, run: Any) -> "StoredRun":
        """Return the facts of one of MLflow's runs."""
        info, data = run.info, run.data
        values = (dict(data.tags), dict(data.params), dict(data.metrics))
        is_deleted = info.lifecycle_stage != "active"
        return cls(info.run_id, info.run_name, info.status, info.start_time, *values, is_deleted)

    @property
    def key(self) -> str:
        return self.tags[tags.KEY_TAG]

    @property
    def is_renamed(self) -> bool:
        """Return whether a user has given the run its name."""
        if tags.NAME_TAG in self.tags:
            return self.name != self.tags[tags.NAME_TAG]
        # The releases kept no record, and made each name from these parameters.
        variant, level = self.params.get("variant"), float(self.params.get("level", 0))
        if variant is None:
            return self.name not in ("report", "ANOVA")
        if (instance := self.params.get("instance")) is None:
            return self.name != tags.at_level(variant, level)[: tags.MAX_NAME]
        seed = f" · seed {self.params['seed']}" if "seed" in self.params else ""
        start, end = f"{variant} · {instance}", tags.at_level("", level) + seed
        settings = self.name.removeprefix(start).removesuffix(end)
        is_plain = self.name == start + settings + end and settings[:2] in ("", " [")
        return not is_plain and len(self.name) < tags.MAX_NAME

    @property
    def users_note(self) -> str | None:
        """Return the run's description, unless it is flpbench's own."""
        note = self.tags.get(tags.NOTE_TAG)
        return None if note is None or digest(note) == self.tags.get(tags.OWN_NOTE_TAG) else note

    @property
    def own_tags(self) -> list[str]:
        """Return the names of the tags that flpbench has written, but for MLflow's own."""
        # Elsewhere than on these runs, a tag of either name is a user's.
        has_error = "instance" in self.params and bool(self.metrics.get("failures"))
        plain = ["status"] * ("seed" in self.params) + ["error"] * has_error
        return [name for name in self.tags if name.startswith("flpbench.") or name in plain]

    @property
    def users_tags(self) -> dict[str, str]:
        """Return the tags that a user has added, with their note."""
        names = [n for n in self.tags if n not in self.own_tags and not n.startswith("mlflow.")]
        found = {name: self.tags[name] for name in names}
        return found | ({} if (note := self.users_note) is None else {tags.NOTE_TAG: note})

    @property
    def users_params(self) -> dict[str, str]:
        return {name: value for name, value in self.params.items() if not is_own_param(name)}

    @property
    def users_metrics(self) -> list[str]:
        """Return the names of the metrics that a user has logged."""
        # The residuals' tests of an ANOVA have names of the form RESPONSE/TEST.
        is_anova = self.key == "anova"
        return [n for n in self.metrics if not is_own_metric(n) and not (is_anova and "/" in n)]

    @property
    def is_annotated(self) -> bool:
        """Return whether a user has written anything on the run."""
        return self.is_renamed or bool(self.users_tags or self.users_params or self.users_metrics)
