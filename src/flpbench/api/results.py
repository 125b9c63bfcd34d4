"""Reads a results folder, also while its campaign runs."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from flpbench.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from flpbench.analysis.selection import Selection
    from flpbench.results.folder import ResultsFolder

Results: TypeAlias = "str | Path | pd.DataFrame"


def read_results(folder: str | Path) -> "pd.DataFrame":
    """Read all rows of a results folder.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with each plain metric as a column. `variant` names the solver with
        its parameters, and `case` the instance with its settings. `num_facilities`,
        `num_customers` and `seconds_to_best` are derived where they can be. `attrs["warnings"]`
        has the warnings on the campaign's input.
    """
    from flpbench.results.folder import ResultsFolder
    from flpbench.results.runs import load_runs

    results = ResultsFolder.existing(folder)
    runs = load_runs(results, with_traces=True)
    # A plot needs the folder to find the traces of these rows, or of a selection from them.
    runs.attrs["folder"] = str(results.folder.resolve())
    runs.attrs["warnings"] = results.document("grid", {}).get("warnings", [])
    return runs


def read_traces(folder: str | Path) -> "pd.DataFrame":
    """Read the incumbents of all runs.

    Returns
    -------
    pandas.DataFrame
        A row for each incumbent: `run_id`, `seconds` and `objective`.
    """
    from flpbench.results.folder import ResultsFolder

    results = ResultsFolder.existing(folder)
    traces = results.details("traces", results.runs()["run_id"].to_pylist()).to_pandas()
    traces = traces.rename(columns=lambda name: name.removeprefix("trace_"))
    points = traces[["run_id", "seconds", "objective"]].explode(["seconds", "objective"])
    return points.dropna().astype({"seconds": float, "objective": float}).reset_index(drop=True)


def read_solution(folder: str | Path, run_id: str) -> dict[str, Any]:
    """Read one run's solution.

    Returns
    -------
    dict
        Plain data with the instance's ids, as `check` and `simulate` take it.
    """
    from flpbench.results.folder import ResultsFolder

    results = ResultsFolder.existing(folder)
    runs = results.runs().select(["run_id", "status", "objective"]).to_pylist()
    run = next((each for each in runs if each["run_id"] == run_id), None)
    if run is None:
        raise InputError(f"{folder}: no run has the run_id {run_id!r}")
    stored = results.details("solutions", [run_id])["solution"].to_pylist()
    if run["objective"] is None or not any(stored):
        raise InputError(f"{folder}: run {run_id} has no solution; its status is {run['status']}")
    solution: dict[str, Any] = json.loads(stored[0])
    return solution


def as_folders(folders: str | Path | Sequence[str | Path]) -> "list[ResultsFolder]":
    """Return the results folders that one path or a list of paths names."""
    from flpbench.results.folder import ResultsFolder

    if not (paths := [folders] if isinstance(folders, str | os.PathLike) else list(folders)):
        raise InputError("expected at least one results folder")
    return list(map(ResultsFolder.existing, paths))


def as_selection(results: "Results | Sequence[str | Path]", **keys: Any) -> "Selection":
    """Return the rows that some `paper` keys choose of folders, or of a script's data frame.

    A data frame must have the columns of `read_results`. Its gaps are computed again, so that the
    rows of a case share one reference.
    """
    import pandas as pd

    from flpbench.campaign.config.paper import PaperConfig
    from flpbench.core.params import parse
    from flpbench.publishing.select import select, select_rows
    from flpbench.results.references import with_one_reference
    from flpbench.results.schemas import RUNS

    asked = parse(PaperConfig, {key: value for key, value in keys.items() if value is not None})
    if not isinstance(results, pd.DataFrame):
        return select(as_folders(results), asked, names_folders=True)
    if missing := [name for name in (*RUNS.names, "variant", "case") if name not in results]:
        raise InputError(
            f"the data frame has no column {missing[0]!r}; pass rows of flpbench.read_results"
        )
    runs = with_one_reference(results.reset_index(drop=True))
    runs.attrs = results.attrs
    return select_rows(runs, asked)
