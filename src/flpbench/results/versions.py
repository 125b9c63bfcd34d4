"""Finds the superseded rows that are earlier versions of a solver, and numbers the versions."""

import json
from collections import defaultdict

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flpbench.results.folder import ResultsFolder
from flpbench.results.references import CASE
from flpbench.results.rows import PROBLEM_REVISION
from flpbench.results.schemas import TRACES

_VERSION = ["problem", "program", "solver_code"]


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


def version_numbers(runs: pd.DataFrame) -> pd.Series:
    """Return for each row the number of its solver's code, from 1 in the order of first use."""
    rows = _with_program(runs)
    first_use = rows.groupby(_VERSION).finished_at.transform("min")
    return first_use.groupby([rows.problem, rows.program]).rank(method="dense").astype(int)


def _with_program(runs: pd.DataFrame) -> pd.DataFrame:
    """Add `program`: the solver's title, with the command of a program that has no label."""
    unlabelled = runs.params[runs.solver == "external"]
    commands = {text: str(json.loads(text).get("command")) for text in unlabelled.unique()}
    own = unlabelled.map(commands).reindex(runs.index).fillna("").astype(str)
    return runs.assign(program=runs.solver + own)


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
