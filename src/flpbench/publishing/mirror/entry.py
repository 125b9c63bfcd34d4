"""What an MLflow run should show, and the tags by which flpbench knows its runs."""

import json
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from flpbench.core.digest import digest
from flpbench.results.early_stops import EarlyStop

# A run stands for one key, such as a cell, of one folder and under one version of the code.
KEY_TAG = "flpbench.key"
FOLDER_TAG = "flpbench.folder"
CODE_TAG = "flpbench.code"
KIND_TAG = "flpbench.kind"
# The content is a hash of what the run shows. It is written last, so a run that has it is whole.
CONTENT_TAG = "flpbench.content"
EDITION_TAG = "flpbench.edition"
# These hold the name and a hash of the note that flpbench gave, by which a user's own are known.
NAME_TAG = "flpbench.name"
OWN_NOTE_TAG = "flpbench.note"
SUPERSEDED_TAG = "flpbench.superseded"
# Another run has taken over this one's key and code, so this one is never written to again.
RETIRED_TAG = "flpbench.retired"
# The first view lists the runs that have the first tag, in the order of the second.
LISTED_TAG = "flpbench.listed"
PLACE_TAG = "flpbench.place"
# This sorts the view of the versions: by solver, level and version.
HISTORY_TAG = "flpbench.history"
VERSION_TAG = "flpbench.version"
ROLE_TAG = "flpbench.role"
PARENT_TAG = "mlflow.parentRunId"
NOTE_TAG = "mlflow.note.content"

MAX_NAME, MAX_PARAM, MAX_TAG = 250, 6000, 5000
_CHIEF = ("gap_pct_mean", "gap_pct", "expected_loss", "own_gap_pct", "objective_mean", "objective")
_LIMITS = ("time_limit", "memory_limit", *EarlyStop._fields)
_OWN_PARAMS = re.compile(
    r"(solver|problem|uncertainty|recommended)(\..*)?|instance|variant|level|seed|campaign"
    rf"|reference(_kind)?|cite|time_factor|{'|'.join(_LIMITS)}"
)
_OWN_METRICS = re.compile(
    r"(gap_pct|objective|(cpu_|preparation_)?seconds|seconds_to_best|certified_gap_pct)"
    r"(_(best|mean|std|worst))?|bound|(late_)?runs|failures|proved_optimal|common_instances"
    r"|hits_pct|expected_loss|(own|versions|convergence)_(gap_pct|objective)"
    r"|versions_instances|by_seed/.*|.+/(f|p|effect)/.+|.+/r2(_adj|_pred)?|confirmation/.*"
)

# A point of a series has a metric's name, a value and a step.
Point = tuple[str, float, int]
Status = Literal["RUNNING", "FINISHED", "FAILED", "KILLED"]


@dataclass
class Entry:
    """The content of one MLflow run."""

    key: str
    kind: Literal["summary", "cell", "seed", "report", "anova"]
    name: str
    code: str = ""
    # This grows whenever rows behind the run are run again, and so get other numbers.
    edition: int = 0
    params: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    status: Status = "FINISHED"
    note: str | None = None
    # The UI shows these as the run's start, in Unix seconds, and as its duration.
    started: float | None = None
    seconds: float = 0.0
    artifacts: list[Path] = field(default_factory=list)
    # The series are computed only for a run that is written. `basis` changes when they would.
    series: Callable[[], list[Point]] = list
    basis: Any = None

    def content(self) -> str:
        """Return a hash that changes whenever the run must be written again."""
        shown = (self.name, self.plain_params(), self.plain_metrics(), self.tags, self.note)
        return digest(*shown, self.status, self.edition, self.basis)

    def plain_params(self) -> dict[str, str]:
        """Return the parameters as MLflow stores them."""
        return {legal(name): str(value)[:MAX_PARAM] for name, value in self.params.items()}

    def plain_metrics(self) -> dict[str, float]:
        """Return the metrics that have a value, the chief one first.

        The UI's comparison opens on the metric that was stored first. Its lists cut a long number
        before the exponent, so a tiny gap gets few digits.
        """
        names = sorted(self.metrics, key=lambda name: (*_CHIEF, name).index(name))
        values = ((legal(n), float(x)) for n in names if is_number(x := self.metrics[n]))
        return {n: float(f"{x:.2g}") if "gap" in n and abs(x) < 1e-6 else x for n, x in values}


def is_number(value: Any) -> bool:
    """Return whether a value is there and finite. MLflow would turn infinity into a number."""
    return value is not None and math.isfinite(value)


def params_of(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters that say which solver a row is of, with its level and its limits."""
    params = {key: row[key] for key in ("problem", "solver", "variant", "level")}
    params |= {key: row[key] for key in _LIMITS if is_number(row.get(key))}
    return params | {f"solver.{key}": value for key, value in json.loads(row["params"]).items()}


def at_level(name: str, level: float) -> str:
    """Return a run's name with its level of uncertainty, unless that is 0."""
    return f"{name} · level {level:g}" if level else name


def legal(name: str) -> str:
    """Return the name within MLflow's length limit, with `_` for each character that it refuses."""
    return re.sub(r"[^\w\-.:/ ]|\.(?=\.)|/(?=[/.]|$)", "_", name)[:MAX_NAME]


def is_own_param(name: str) -> bool:
    """Return whether a parameter has a name that flpbench writes."""
    return bool(_OWN_PARAMS.fullmatch(name))


def is_own_metric(name: str) -> bool:
    """Return whether a metric has a name that flpbench writes."""
    return bool(_OWN_METRICS.fullmatch(name))


def is_series(name: str) -> bool:
    """Return whether a metric of flpbench's has several steps."""
    return name.startswith(("by_seed/", "convergence_"))
