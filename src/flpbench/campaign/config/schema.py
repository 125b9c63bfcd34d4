"""The settings of a campaign. Their defaults stand in `conf/`."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from flpbench.core.errors import InputError
from flpbench.core.params import Parameters

MAX_SEED = 2**63 - 1

_MEGABYTES = {"": 1, "k": 2**-10, "m": 1, "g": 2**10, "t": 2**20}


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _megabytes(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if not (match := re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])i?b?)?", value.strip().lower())):
        raise ValueError("expected megabytes, or a size such as 2GB")
    return float(match[1]) * _MEGABYTES[match[2] or ""]


def _minutes(text: str) -> int:
    """Of `90m`, `4h` or `2d`, or of Slurm's `[DAYS-]HOURS:MINUTES:SECONDS`. 0 if it is neither."""
    if match := re.fullmatch(r"(\d+\.?\d*) ?(m|min|h|d)", text):
        return math.ceil(float(match[1]) * {"h": 60, "d": 1440}.get(match[2], 1))
    if match := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = map(int, match.groups("0"))
        return 1440 * days + 60 * hours + minutes + math.ceil(seconds / 60)
    return 0


def _wall_time(value: Any) -> Any:
    # YAML reads a bare 4:00:00 as the number 14400, which could as well be minutes.
    if not isinstance(value, str) or _minutes(value) < 2:
        raise ValueError("expected at least 2 minutes, as 90m, 4h, 2d or '4:00:00' in quotes")
    return value


Megabytes = Annotated[Annotated[float, Field(gt=0, le=1e7)] | None, BeforeValidator(_megabytes)]
SLURM_KEYS = (
    "nodes",
    "cores",
    "memory",
    "wall_time",
    "partition",
    "account",
    "options",
    "setup",
    "shards",
)
# YAML reads a name such as 2024 as a number.
Text = Annotated[
    str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)
]
Names = Annotated[list[Text], BeforeValidator(_listed)]
Seed = Annotated[int, Field(ge=0, le=MAX_SEED)]


class ExecutorConfig(Parameters):
    """The `executor.*` keys: where runs run."""

    name: Literal["ray", "serial", "slurm"]
    address: str | None = None
    workers: int | None = Field(None, ge=1, le=100_000)
    retries: int = Field(3, ge=0)
    # For Slurm. `cores` and `memory` are those of each node.
    nodes: int = Field(1, ge=1)
    cores: int = Field(4, ge=1)
    memory: Megabytes = None
    wall_time: Annotated[str, BeforeValidator(_wall_time)] = "4h"
    partition: Text | None = None
    account: Text | None = None
    options: Names = []
    setup: Names = []
    shards: int | None = Field(None, ge=1)

    @property
    def wall_minutes(self) -> int:
        return _minutes(self.wall_time)


class TrackingConfig(Parameters):
    """The `tracking.*` keys: what goes to MLflow."""

    name: Literal["mlflow", "none"]
    uri: str | None = None
    per_seed: bool = False
    interval: float = Field(60.0, gt=0)


class ReferenceConfig(Parameters):
    """The `reference.*` keys: what gaps are measured against where no value is known."""

    time_limit: float = Field(gt=0)
    unproved: Literal["bound", "best_found"]
    enabled: bool


class CampaignConfig(Parameters):
    """Every key of a campaign. docs/campaigns.md explains them, and `conf/` has the defaults."""

    name: Text = Field(min_length=1, max_length=200)
    description: Text
    # `name`, and the problem's own settings.
    problem: dict[str, Any]
    format: str | None
    instances: Names
    exclude: Names
    per_instance: dict[str, dict[Literal["problem", "uncertainty"], dict[str, Any]]]
    solvers: list[dict[str, Any]]
    seeds: Annotated[int, Field(ge=0, le=MAX_SEED)] | list[Seed]
    levels: Annotated[list[float], BeforeValidator(_listed)]
    uncertainty: dict[str, Any]
    time_limit: float | None = Field(gt=0)
    grace: float | None = Field(ge=0)
    memory_limit: Megabytes
    output: Text | None
    executor: ExecutorConfig
    tracking: TrackingConfig
    reference: ReferenceConfig
    report: bool
    shuffle: bool
    shard: str | None
    fail_fast: bool
    retry_failed: bool
    changed_code: Literal["rerun", "keep"]
    rerun: Names
    best_known: str | None

    @field_validator("shard")
    @classmethod
    def _shard_exists(cls, shard: str | None) -> str | None:
        match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", shard or "1/1")
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise ValueError("expected K/N with K from 1 to N, such as 2/8")
        return shard

    @field_validator("per_instance")
    @classmethod
    def _keys_can_vary(cls, per_instance: dict[str, Any]) -> dict[str, Any]:
        for pattern, sections in per_instance.items():
            for section, keys in sections.items():
                for key in keys.keys() & {"name", "level"}:
                    raise InputError(
                        f"per_instance.{pattern}: {section}.{key} cannot differ between instances"
                    )
        return per_instance

    @property
    def shard_numbers(self) -> tuple[int, int]:
        index, count = (self.shard or "1/1").split("/")
        return int(index), int(count)

    @property
    def kill_after(self) -> float | None:
        """Seconds after which a run is killed."""
        if self.time_limit is None:
            return None
        return self.time_limit + (10 + 0.1 * self.time_limit if self.grace is None else self.grace)
