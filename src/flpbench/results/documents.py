"""The shapes of the JSON files beside the tables, by which a damaged or foreign one is known."""

import json
from functools import cache
from pathlib import Path
from typing import Any, Literal, NotRequired

from pydantic import TypeAdapter

# Before Python 3.12, pydantic cannot read the standard library's `TypedDict`.
from typing_extensions import TypedDict

from flpbench.results.published_tables import PublishedTable


class _Grid(TypedDict):
    name: str
    num_runs: int
    seeds: int | list[int]
    cells: list[str]
    description: NotRequired[str]
    warnings: NotRequired[list[str]]
    # The run ids, where they are not simply every cell with every seed.
    runs: NotRequired[list[str]]
    # Set by a study that chooses its runs as it goes.
    open_ended: NotRequired[Literal["started", "finished"]]
    # The campaign's `paper` keys that are not at their defaults.
    paper: NotRequired[dict[str, Any]]


class _Start(TypedDict):
    started: str
    versions: dict[str, str]


class _Identity(TypedDict):
    id: str
    path: str


class _Stage(TypedDict):
    name: str
    design: str
    model: str
    factors: list[dict[str, Any]]
    fixed: dict[str, Any]
    conclusion: str


class _Design(TypedDict):
    settings: dict[str, Any]
    stages: list[_Stage]
    points: list[dict[str, Any]]
    aliases: list[str]
    centre: dict[str, Any]
    defaults: dict[str, Any] | None
    transform: str | None
    advice: dict[str, Any] | None
    table: dict[Literal["run_id", "point", "stage", "block", "replicate", "order"], list[Any]]


class _ReleasedDesign(TypedDict):
    factors: list[str]
    responses: list[str]
    aliases: list[str]
    cells: list[str]
    centre_cells: list[str]
    blocks: int
    seeds_per_cell: int
    centre_points: int
    order: int
    alpha: float


class _Tuning(TypedDict):
    verdict: list[str]
    trials: list[dict[str, Any]]


class _Call(TypedDict):
    setting: int
    instance: str
    seed: int
    cutoff: float | None


class _Batch(TypedDict):
    num_seen: int
    calls: list[_Call]


class _TuningSearch(TypedDict):
    question: str
    code: str
    seed: int
    training: list[str]
    test: list[str]
    is_finished: bool
    settings: list[dict[str, Any]]
    # For a row's `params`, the parameters that are inactive in it.
    inactive: dict[str, list[str]]
    batches: list[_Batch]


class _SameCode(TypedDict):
    stored: str
    present: str


class _Straggler(TypedDict):
    run: str
    node: str
    started: float
    usual_seconds: float


class _LimitRule(TypedDict):
    text: str
    solvers: list[str]
    seconds: dict[str, float | None]


class _Source(TypedDict):
    problem: str
    title: str
    code: str
    entry: dict[str, Any]
    archive: str | None
    main: str | None
    # The place in the archive of each file that a program's command names.
    arguments: NotRequired[dict[str, str]]
    commit: NotRequired[str | None]


class _Instance(TypedDict):
    catalogue_names: list[str]
    data_key: NotRequired[str]
    # The campaign's `format`, if it named one.
    file_format: NotRequired[str]


# By the file's name without `.json`, or by the folder that holds many of one kind.
SHAPES: dict[str, Any] = {
    "grid": _Grid,
    "provenance": list[_Start],
    "identity": _Identity,
    "design": _Design | _ReleasedDesign,
    "tuning": _Tuning,
    "tuning_search": _TuningSearch,
    "same_code": dict[str, _SameCode],
    "same_instances": dict[str, str],
    "stragglers": list[_Straggler],
    "time_limit_rules": list[_LimitRule],
    "published_tables": list[PublishedTable],
    "code_sources": list[_Source],
    "long_settings": dict[str, Any],
    "instance_files": dict[str, str],
    "instances": _Instance,
}


def read_document(path: Path, name: str) -> Any:
    """Return the content of the document `name`. Raise `ValueError` if it has another shape."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except RecursionError:
        raise ValueError("nested too deeply") from None
    _adapter(name.partition("/")[0]).validate_python(content, strict=True)
    return content


@cache
def _adapter(kind: str) -> TypeAdapter[Any]:
    return TypeAdapter(SHAPES[kind])
