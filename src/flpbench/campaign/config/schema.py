"""The settings of a campaign. Their defaults stand in `conf/`."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from flpbench.core.errors import InputError
from flpbench.core.params import Parameters
from flpbench.io.plain import MAX_VALUES

MAX_SEED = 2**63 - 1
MAX_RUNS = MAX_VALUES
# Of the swept values of one solver, or of one instance's settings.
MAX_COMBINATIONS = 1_000_000
# Of one `--multirun`.
MAX_CAMPAIGNS = 10_000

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

    name: Literal["ray", "serial", "slurm"] = Field(description="what `executor=…` picks")
    address: str | None = Field(None, description="of a Ray cluster; default: start a local Ray")
    workers: int | None = Field(
        None, ge=1, le=100_000, description="the most runs at a time; default: all allowed cores"
    )
    retries: int = Field(3, ge=0, description="of a run whose worker dies")
    nodes: int = Field(1, ge=1, description="Slurm: nodes of the job")
    cores: int = Field(4, ge=1, description="Slurm: cores of each node")
    memory: Megabytes = Field(
        None,
        description="Slurm: of each node, of which Ray's object store takes 30%; "
        "default: 2 GB a core and 2 GB more",
    )
    wall_time: Annotated[str, BeforeValidator(_wall_time)] = Field(
        "4h", description="Slurm: such as 90m, 2d or '4:00:00'"
    )
    partition: Text | None = Field(None, description="Slurm: the partition")
    account: Text | None = Field(None, description="Slurm: the account")
    options: Names = Field([], description="Slurm: further options of sbatch, such as --qos=long")
    setup: Names = Field([], description="Slurm: shell lines to run first, such as module load")
    shards: int | None = Field(
        None, ge=1, description="Slurm: an array of this many single nodes, and a job to merge them"
    )

    @property
    def wall_minutes(self) -> int:
        return _minutes(self.wall_time)


class TrackingConfig(Parameters):
    """The `tracking.*` keys: what goes to MLflow."""

    name: Literal["mlflow", "none"] = Field(description="what `tracking=…` picks")
    uri: str | None = Field(None, description="default: MLFLOW_TRACKING_URI, or results/mlflow.db")
    per_seed: bool = Field(False, description="nest an MLflow run for each seed")
    interval: float = Field(60.0, gt=0, description="seconds between syncs")


class ReferenceConfig(Parameters):
    """The `reference.*` keys: what gaps are measured against where no value is known."""

    time_limit: float = Field(gt=0, description="seconds for the reference solver on each case")
    unproved: Literal["bound", "best_found"] = Field(description="what counts without a proof")
    enabled: bool = Field(description="whether to compute references")


class CampaignConfig(Parameters):
    """Every key of a campaign. `conf/` has the defaults."""

    name: Text = Field(
        min_length=1,
        max_length=200,
        description="of the results folder and the MLflow experiment; a file's name is the default",
    )
    description: Text = Field(description="a line for the report")
    problem: dict[str, Any] = Field(
        description="a name or a file, with its keys; default: the instance's, else uflp"
    )
    format: str | None = Field(description="of benchmark files that fit more than one")
    instances: Names = Field(description="names, globs and paths")
    exclude: Names = Field(description="instances to leave out")
    per_instance: dict[str, dict[Literal["problem", "uncertainty"], dict[str, Any]]] = Field(
        description="problem and uncertainty keys by name or glob; the command line still wins"
    )
    solvers: list[dict[str, Any]] = Field(
        description="names, presets, files, or a name with a label and parameters; also solver=…"
    )
    seeds: Annotated[int, Field(ge=0, le=MAX_SEED)] | list[Seed] = Field(
        description="30 is 1 to 30; a list, or seed=7, names them"
    )
    levels: Annotated[list[float], BeforeValidator(_listed)] = Field(
        description="of uncertainty; also uncertainty.level=…"
    )
    uncertainty: dict[str, Any] = Field(description="a preset, or the problem's uncertainty keys")
    time_limit: float | None = Field(gt=0, description="wall seconds for each run")
    tolerance: float | None = Field(
        ge=0,
        description="seconds after the time limit in which a solution still counts; "
        "default: 1, and 1% of the limit",
    )
    grace: float | None = Field(
        ge=0,
        description="further seconds before a run is killed; default: 10, and 10% of the limit",
    )
    memory_limit: Megabytes = Field(description="of each run, as megabytes or such as 4GB")
    output: Text | None = Field(description="the results folder; default: results/NAME")
    executor: ExecutorConfig
    tracking: TrackingConfig
    reference: ReferenceConfig
    report: bool = Field(description="write report.html at the end")
    shuffle: bool = Field(description="run in random order within each instance")
    shard: str | None = Field(description="K/N runs the K-th of N parts of the grid")
    fail_fast: bool = Field(description="stop at the first failed run")
    retry_failed: bool = Field(description="run failed runs again")
    changed_code: Literal["rerun", "keep"] = Field(description="the rows of an edited solver")
    rerun: Names = Field(description="labels of solvers to run again, or all")
    best_known: str | None = Field(description="a table of your own best-known values")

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
    def folder(self) -> Path:
        """Return `output`, or `results/NAME`. A shard has its own folder inside that."""
        safe_name = re.sub(r"[^\w.+=-]+", "_", self.name).strip(".") or "campaign"
        folder = Path(self.output).expanduser() if self.output else Path("results") / safe_name
        return folder / "shard-{}-of-{}".format(*self.shard_numbers) if self.shard else folder

    @property
    def shard_numbers(self) -> tuple[int, int]:
        index, count = (self.shard or "1/1").split("/")
        return int(index), int(count)

    @property
    def tolerance_seconds(self) -> float:
        """Return how long after the time limit a solution still counts."""
        return 1 + 0.01 * (self.time_limit or 0) if self.tolerance is None else self.tolerance

    @property
    def kill_after(self) -> float | None:
        """Seconds after which a run is killed."""
        if self.time_limit is None:
            return None
        usual = max(10 + 0.1 * self.time_limit, self.tolerance_seconds)
        return self.time_limit + (usual if self.grace is None else self.grace)
