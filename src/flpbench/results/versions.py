"""Finds the superseded rows that are earlier versions of a solver, and numbers the versions."""

import json
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flpbench.results.folder import ResultsFolder
from flpbench.results.references import CASE
from flpbench.results.rows import PROBLEM_REVISION
from flpbench.results.schemas import TRACES

_VERSION = ["problem", "program", "solver_code"]
# A version has a value for each of those columns.
Version = tuple[str, str, str]


def earlier_versions(results: ResultsFolder, present: pd.DataFrame) -> pd.DataFrame:
    """Return the superseded rows of code that `present`, the folder's rows, no longer has.

    A row is left out if its instance or its checker has changed since, as its cost would not be
    comparable. The index is a row's position in `results.superseded()`.
    """
    old = results.superseded().to_pandas().drop_duplicates(["run_id", "solver_code"], keep="last")
    old = old[~_is_among(_with_program(old)[_VERSION], _with_program(present)[_VERSION])]
    both = pd.concat([old, present]).sort_values("finished_at")
    instances = both.drop_duplicates(["problem", "instance"], keep="last")
    old = old[_is_among(old[["instance", "instance_digest"]], instances)]
    latest = both.drop_duplicates(CASE, keep="last")
    rules = [*CASE, "revision"]
    return old[_is_among(_with_revision(old)[rules], _with_revision(latest))]


def superseded_traces(results: ResultsFolder, old: pd.DataFrame) -> pa.Table:
    """Return an entry of the traces for each of these rows, from `earlier_versions`.

    A run's entries were written in the order of its rows. If their numbers differ, as after a
    merge, it is not known which belongs to which, and the run's old rows get none.
    """
    wanted = pc.field("run_id").isin(pa.array(old.run_id.unique(), pa.string()))
    parts = [results.read_details(name, wanted) for name in results.parts("traces")]
    stored = pa.concat_tables([TRACES.empty_table(), *parts])
    stored = stored.filter(pc.is_valid(stored["trace_seconds"]))
    entries, rows = defaultdict(list), defaultdict(list)
    for position, run_id in enumerate(stored["run_id"].to_pylist()):
        entries[run_id].append(position)
    all_ids = [*results.superseded()["run_id"].to_pylist()]
    for position, run_id in enumerate([*all_ids, *results.stored_runs()["run_id"].to_pylist()]):
        rows[run_id].append(position)
    chosen = [
        entries[run_id][rows[run_id].index(position)]
        if len(entries[run_id]) == len(rows[run_id])
        else None
        for position, run_id in old.run_id.items()
    ]
    return stored.take(pa.array(chosen, pa.int64()))


def all_versions(
    superseded: pd.DataFrame, present: pd.DataFrame
) -> dict[Version, tuple[int, float]]:
    """Return each version's number among its solver's, from 1, and the time of its first row."""
    columns = ["problem", "solver", "params", "solver_code", "finished_at"]
    rows = _with_program(pd.concat([superseded[columns], present[columns]], ignore_index=True))
    first_use = rows.groupby(_VERSION).finished_at.min()
    numbers = first_use.groupby(["problem", "program"]).rank(method="first").astype(int)
    return dict(zip(first_use.index, zip(numbers, first_use, strict=True), strict=True))


def version_of(row: Mapping[str, Any]) -> Version:
    """Return the version that made a row."""
    return row["problem"], _program(row["solver"], row["params"]), row["solver_code"]


def version_numbers(runs: pd.DataFrame, versions: dict[Version, tuple[int, float]]) -> pd.Series:
    """Return for each row the number of its version, from `all_versions`."""
    own = _with_program(runs)[_VERSION].itertuples(index=False, name=None)
    return pd.Series([versions[each][0] for each in own], index=runs.index)


def _program(solver: str, params: str) -> str:
    """Return the solver's title, with the command of a program that has no label."""
    return solver + str(json.loads(params).get("command")) if solver == "external" else solver


def _with_program(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `program`, which tells the solvers apart whatever their versions."""
    pairs = zip(runs.solver.tolist(), runs.params.tolist(), strict=True)
    return runs.assign(program=[_program(*pair) for pair in pairs])


def _with_revision(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `revision`, that of the checker which evaluated each row."""
    return runs.assign(
        revision=[
            json.loads(text).get(PROBLEM_REVISION, 1) if PROBLEM_REVISION in text else 1
            for text in runs.metrics
        ]
    )


def _is_among(keys: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Return for each row of `keys` whether `others` has a row with the same values."""
    known = set(others[keys.columns].itertuples(index=False, name=None))
    found = [each in known for each in keys.itertuples(index=False, name=None)]
    return pd.Series(found, index=keys.index, dtype=bool)
