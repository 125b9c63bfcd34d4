"""The Python interface. Settings have the command line's keys, such as `"solver.starts"`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from flpbench.analysis.summary import in_last_grid, load_runs
from flpbench.campaign.compose import compose, read_campaign
from flpbench.campaign.grid import lay_out
from flpbench.campaign.results import Results
from flpbench.campaign.runner import open_runner
from flpbench.campaign.single import SingleRun
from flpbench.core.errors import InputError
from flpbench.core.registry import problem_of
from flpbench.instances import sources
from flpbench.instances.sources import Loaded
from flpbench.studies.contract import breaches
from flpbench.studies.wrap_up import wrap_up


@dataclass(frozen=True)
class Run:
    """The outcome of `solve` or `check`. `row` has all that `--json` prints."""

    status: str
    objective: float | None
    bound: float | None
    gap_pct: float | None
    seconds: float | None
    error: str | None
    solution: dict[str, Any] | None
    metrics: dict[str, Any]
    row: dict[str, Any]

    @classmethod
    def _of(cls, row: dict[str, Any]) -> "Run":
        return cls(**{key: row[key] for key in cls.__dataclass_fields__ if key != "row"}, row=row)


def load_instance(
    source: str | Path | Mapping[str, Any], problem: str | None = None, format: str | None = None
) -> Loaded:
    """Load a catalogue name, a generator name, a path, or data frames by table name.

    The arrays are in the result's `data`.
    """
    if isinstance(source, Mapping):
        return sources.load_frames(source, problem)
    return sources.load(str(source), problem, format)


def solve(
    instance: Any,
    solver: str | Path = "auto",
    *,
    seed: int = 1,
    time_limit: float | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Run:
    """One checked run, in this process.

    `instance` is a name, a path, what `load_instance` returns, or an object such as `UflpInstance`.
    """
    keys = {"solver": solver, "seed": seed, "time_limit": time_limit, **(settings or {})}
    return Run._of(SingleRun(_as_source(instance), keys).solve())


def check(
    instance: Any,
    solution: Mapping[str, Any] | str | Path,
    settings: Mapping[str, Any] | None = None,
) -> Run:
    """Check and price a solution, given as plain data or as a file."""
    given = solution if isinstance(solution, Mapping) else Path(solution)
    return Run._of(SingleRun(_as_source(instance), settings or {}).check(given))


def run_campaign(
    campaign: str | Path | Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Run or resume a shipped campaign, a file or a mapping, and return its rows."""
    keys, base = read_campaign(campaign)
    grid = lay_out(compose(keys, settings or {}, base, campaign))
    with open_runner(grid) as runner:
        runner.run(grid)
        runner.release_workers()
        results = Results(runner.store.folder)
        wrap_up(grid.config, results)
    return in_last_grid(load_runs(results), results).reset_index(drop=True)


def read_results(folder: str | Path) -> pd.DataFrame:
    """All rows of a results folder, also of a running campaign, with the metrics as columns."""
    return load_runs(Results.existing(folder))


def check_solver(
    solver: str | Path, problem: str = "uflp", settings: Mapping[str, Any] | None = None
) -> None:
    """Raise `AssertionError` if the solver breaks the contract that all solvers must keep."""
    if found := list(breaches(problem, {"solver": solver, **(settings or {})})):
        raise AssertionError("\n".join(found))


def _as_source(instance: Any) -> str | Loaded:
    if isinstance(instance, str | Path):
        return str(instance)
    if isinstance(instance, Loaded):
        return instance
    if (problem := problem_of(instance)) is None:
        raise InputError(
            f"expected an instance, its name or its path, not {type(instance).__name__}"
        )
    return Loaded("instance", problem, instance)
