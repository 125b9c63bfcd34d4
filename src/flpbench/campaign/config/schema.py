"""The settings of a campaign. Their defaults stand in `conf/`."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from flpbench.campaign.config.paper import LatexKey, PaperConfig
from flpbench.campaign.config.time_limits import checked_limit
from flpbench.core.errors import InputError
from flpbench.core.params import Parameters, parse
from flpbench.io.plain import MAX_VALUES

MAX_SEED = 2**63 - 1
MAX_RUNS = MAX_VALUES
# One solver's parameters, or one instance's settings, may be swept into this many combinations.
MAX_COMBINATIONS = 1_000_000
# One `--multirun` may make this many campaigns.
MAX_CAMPAIGNS = 10_000

_MEGABYTES = {"": 1, "k": 2**-10, "m": 1, "g": 2**10, "t": 2**20}


def _listed(value: Any) -> Any:
    """Return the value as a list. A single value becomes a list of one."""
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _megabytes(value: Any) -> Any:
    """Convert a size such as `2GB` to megabytes. A value that is not text is returned as it is."""
    if not isinstance(value, str):
        return value
    if not (match := re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])i?b?)?", value.strip().lower())):
        raise ValueError("expected megabytes, or a size such as 2GB")
    return float(match[1]) * _MEGABYTES[match[2] or ""]


def _minutes(text: str) -> int:
    """Return a duration in minutes, rounded up, or 0 if the text is not a duration.

    The text is like `90m`, `4h` or `2d`, or is Slurm's `[DAYS-]HOURS:MINUTES:SECONDS`.
    """
    if match := re.fullmatch(r"(\d+\.?\d*) ?(m|min|h|d)", text):
        return math.ceil(float(match[1]) * {"h": 60, "d": 1440}.get(match[2], 1))
    if match := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = map(int, match.groups("0"))
        return 1440 * days + 60 * hours + minutes + math.ceil(seconds / 60)
    return 0


def _wall_time(value: Any) -> Any:
    """Return the value if it is the text of a duration of at least two minutes, or else raise."""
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
TimeLimit = Annotated[float | str | None, BeforeValidator(checked_limit)]


class ExecutorConfig(Parameters):
    """The `executor.*` keys, which say where the runs are executed."""

    name: Literal["ray", "serial", "slurm"] = Field(
        description="the executor, which `executor=…` picks"
    )
    address: str | None = Field(
        None,
        description="the HOST:PORT of a Ray cluster's head, or auto; default: start a local Ray",
    )
    workers: int | None = Field(
        None, ge=1, le=100_000, description="the most runs at a time; default: all allowed cores"
    )
    retries: int = Field(
        3, ge=0, description="how often a run is tried again after its worker dies"
    )
    nodes: int = Field(1, ge=1, description="Slurm: the number of nodes of the job")
    cores: int = Field(4, ge=1, description="Slurm: the number of cores of each node")
    memory: Megabytes = Field(
        None,
        description="Slurm: the memory of each node, of which Ray's object store takes 30%; "
        "default: 2 GB a core and 2 GB more",
    )
    wall_time: Annotated[str, BeforeValidator(_wall_time)] = Field(
        "4h", description="Slurm: the wall time of the job, such as 90m, 2d or '4:00:00'"
    )
    partition: Text | None = Field(None, description="Slurm: the partition to submit to")
    account: Text | None = Field(None, description="Slurm: the account to charge")
    options: Names = Field([], description="Slurm: further options of sbatch, such as --qos=long")
    setup: Names = Field([], description="Slurm: shell lines to run first, such as module load")
    shards: int | None = Field(
        None,
        ge=1,
        description="Slurm: split the grid into this many single-node jobs, and merge the results",
    )

    @property
    def wall_minutes(self) -> int:
        """Return `wall_time` in minutes, rounded up."""
        return _minutes(self.wall_time)


class TrackingConfig(Parameters):
    """The `tracking.*` keys: what goes to MLflow."""

    name: Literal["mlflow", "none"] = Field(
        description="the kind of tracking, which `tracking=…` picks"
    )
    uri: str | None = Field(
        None,
        description="the MLflow store; default: MLFLOW_TRACKING_URI, or results/mlflow.db",
    )
    per_seed: bool = Field(False, description="nest an MLflow run for each seed")
    interval: float = Field(
        60.0, gt=0, description="seconds between updates of MLflow during a campaign"
    )
    max_seconds: float = Field(
        120.0,
        gt=0,
        description="the seconds after which an update of MLflow leaves the remaining runs to the "
        "next one, or to flpbench ui",
    )


class ReferenceConfig(Parameters):
    """The `reference.*` keys: what gaps are measured against where no value is known."""

    time_limit: float = Field(gt=0, description="seconds for the reference solver on each case")
    unproved: Literal["bound", "best_found"] = Field(
        description="the reference if the reference solver proves no optimum: "
        "its lower bound, or the best solution found"
    )
    enabled: bool = Field(
        description="compute a reference value for each case that has no known one"
    )


class PublishedConfig(Parameters):
    """An item of `published`: someone's results, which stand beside the campaign's own."""

    file: Text = Field(description="the path of the table, or the name of a shipped table")
    label: Text | None = Field(
        None,
        min_length=1,
        max_length=200,
        description="the rival's name in tables and figures; default: the file's name",
    )
    time_factor: float = Field(
        1.0,
        gt=0,
        le=1e9,
        description="the factor that turns the table's seconds into those of your machine",
    )
    cite: LatexKey = Field(None, description="the BibTeX key of the rival's paper")
    sheet: Text | None = Field(None, description="the sheet of a workbook; default: the first")
    decimal: Literal[".", ","] | None = Field(
        None, description="the table's decimal mark; needed only where its numbers leave it open"
    )


def _published(value: Any) -> Any:
    """Return the items of `published`, checked. A lone word is an item's `file`."""
    return [
        parse(PublishedConfig, each if isinstance(each, dict) else {"file": each}, "published.")
        for each in _listed(value)
    ]


class CampaignConfig(Parameters):
    """Every key of a campaign. `conf/` has the defaults."""

    name: Text = Field(
        min_length=1,
        max_length=200,
        description="the name of the results folder and of the MLflow experiment; "
        "default: the campaign file's name",
    )
    description: Text = Field(description="a line about the campaign, which the report shows")
    problem: dict[str, Any] = Field(
        description="the problem's name or Python file, with its settings; "
        "default: the instance's own problem, else uflp"
    )
    format: str | None = Field(
        description="the layout of the benchmark files; needed only where a file fits more than one"
    )
    instances: Names = Field(description="the instances to solve, as names, globs or paths")
    exclude: Names = Field(description="the instances to leave out, as names or globs")
    per_instance: dict[str, dict[Literal["problem", "uncertainty", "time_limit"], Any]] = Field(
        description="problem keys, uncertainty keys and the time_limit of single instances, "
        "by name or glob; "
        "the command line wins over them"
    )
    solvers: list[dict[str, Any]] = Field(
        description="the solvers to run, each a name, a preset, a file, "
        "or a name with a label and parameters; also solver=…"
    )
    seeds: Annotated[int, Field(ge=0, le=MAX_SEED)] | list[Seed] = Field(
        description="the number of seeds (30 means 1 to 30), or a list of seeds; also seed=7"
    )
    levels: Annotated[list[float], BeforeValidator(_listed)] = Field(
        description="the levels of uncertainty; also uncertainty.level=…"
    )
    uncertainty: dict[str, Any] = Field(
        description="the model of uncertainty, as a preset or as the problem's uncertainty keys"
    )
    time_limit: TimeLimit = Field(
        description="the time limit of each run, in wall-clock seconds, or a formula in "
        "facilities and customers, such as 0.01 * customers"
    )
    tolerance: float | None = Field(
        ge=0,
        description="seconds after the time limit in which a solution still counts; "
        "default: 1 plus 1% of the limit",
    )
    grace: float | None = Field(
        ge=0,
        description="seconds after the time limit at which a run is killed; "
        "default: 10 plus 10% of the limit",
    )
    stop_at: float | None = Field(
        ge=0,
        le=1e9,
        description="end a run once an incumbent's gap to its reference is at most this, "
        "in per cent",
    )
    memory_limit: Megabytes = Field(
        description="the memory limit of each run, in megabytes or as a size such as 4GB"
    )
    output: Text | None = Field(description="the results folder; default: results/NAME")
    executor: ExecutorConfig = Field(description="where the runs are executed")
    tracking: TrackingConfig = Field(description="what is logged to MLflow")
    reference: ReferenceConfig = Field(
        description="what gaps are measured against where no value is known"
    )
    report: bool = Field(description="write report.html at the end")
    shuffle: bool = Field(description="do the runs of each instance in random order")
    shard: str | None = Field(description="the part of the grid to run: K/N is the K-th of N parts")
    fail_fast: bool = Field(description="stop at the first failed run")
    retry_failed: bool = Field(description="repeat the stored runs that failed")
    changed_code: Literal["rerun", "keep"] = Field(
        description="whether to run again or to keep the stored rows of code that has changed"
    )
    rerun: Names = Field(
        description="the labels of the solvers whose stored runs are repeated, or all"
    )
    best_known: str | None = Field(description="the path of a table of your own best-known values")

    published: Annotated[list[PublishedConfig], BeforeValidator(_published)] = Field(
        description="the published results of rivals, each a table with its label, or the name "
        "of a shipped table"
    )
    paper: PaperConfig = Field(description="what the table for a paper holds")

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
                if section == "time_limit":
                    try:
                        sections[section] = checked_limit(keys)
                    except ValueError as error:
                        place = f"per_instance.{pattern}.time_limit={keys}"
                        raise InputError(f"{place}: {error}") from None
                    continue
                if not isinstance(keys, dict):
                    raise InputError(f"per_instance.{pattern}.{section}: expected keys")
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
        """Return K and N of `shard=K/N`, or (1, 1) if the campaign is not split."""
        index, count = (self.shard or "1/1").split("/")
        return int(index), int(count)

    def tolerance_seconds(self, time_limit: float) -> float:
        """Return how long after this time limit a solution still counts."""
        return 1 + 0.01 * time_limit if self.tolerance is None else self.tolerance

    def kill_after(self, time_limit: float) -> float:
        """Return the seconds after which a run with this time limit is killed."""
        usual = max(10 + 0.1 * time_limit, self.tolerance_seconds(time_limit))
        return time_limit + (usual if self.grace is None else self.grace)
