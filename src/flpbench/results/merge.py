"""Merges results folders, such as the shards of a job array."""

import logging
from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flpbench.core.errors import InputError
from flpbench.core.notices import some_of
from flpbench.core.paths import replacing
from flpbench.results import code_sources, early_stops, limit_rules, published_tables, same_code
from flpbench.results.common_keys import with_common_keys
from flpbench.results.folder import ResultsFolder
from flpbench.results.lock import is_being_written
from flpbench.results.repair import repair
from flpbench.results.rows import FAILED
from flpbench.results.schemas import DETAILS
from flpbench.results.store import Store, open_store

log = logging.getLogger(__name__)

# Solutions are copied in parts of this many runs, which bounds the memory.
RUNS_PER_PART = 20_000
# A run that is made again keeps its id, so these tell one of its rows from another.
_ROW = ["run_id", "finished_at"]
_VERSIONS = ["problem", "instance", "solver", "params", "instance_digest", "solver_code"]
# Stands for the target among the numbers of the sources.
_TARGET = -1


def merge(target: Path, folders: list[Path]) -> ResultsFolder:
    """Bring `target` up to date with other folders, by default its own shards, and return it."""
    sources = [
        ResultsFolder.existing(folder) for folder in folders or sorted(target.glob("shard-*-of-*"))
    ]
    if not sources:
        raise InputError(f"{target}: no shard-K-of-N folders here; name the folders to merge")
    for source in sources:
        if is_being_written(source.folder):
            raise InputError(f"{source.folder}: its campaign is still running")
    with open_store(target) as store:
        sources = with_common_keys([store, *sources])[1:]
        chosen = _rows_that_hold(store, sources, without_solution=repair(store))
        _require_consistent(chosen)
        kept = set(chosen.run_id[chosen.source == _TARGET])
        if replaced := sorted(set(store.stored_runs()["run_id"].to_pylist()) - kept):
            log.warning(
                "%s rows of %s were replaced or set aside in their sources since they were "
                "merged, and move to superseded/.",
                f"{len(replaced):,}",
                target,
            )
            store.supersede(replaced)
        for number, source in enumerate(sources):
            _copy_rows(source, list(chosen.run_id[chosen.source == number]), store)
            _copy_missing_files(source, store)
        _merge_documents(sources, store)
        return ResultsFolder(store.folder)


def _rows_that_hold(
    store: Store, sources: list[ResultsFolder], without_solution: set[str]
) -> pd.DataFrame:
    """Return the one row of each run that the target is to have, with the number of its `source`.

    A row that any source has superseded is gone. Of a run's other rows the first holds, unless a
    later one comes from one of the target's own shards, or the first one failed.
    """
    columns = list(dict.fromkeys([*_ROW, *_VERSIONS, *early_stops.COLUMNS, "status"]))
    rows = pd.concat(
        [
            each.runs().select(columns).to_pandas().assign(source=number)
            for number, each in enumerate([store, *sources], start=_TARGET)
        ],
        ignore_index=True,
    )
    superseded = pd.concat(each.superseded().select(_ROW).to_pandas() for each in sources)
    is_superseded = pd.MultiIndex.from_frame(rows[_ROW]).isin(pd.MultiIndex.from_frame(superseded))
    can_be_restored = without_solution & set(rows.run_id[rows.source != _TARGET])
    rows = rows[~is_superseded & ~((rows.source == _TARGET) & rows.run_id.isin(can_be_restored))]
    rows = rows.drop_duplicates(_ROW)

    here = store.folder.resolve()
    shards = [at for at, each in enumerate(sources) if each.folder.resolve().parent == here]
    first = rows.groupby("run_id")[["finished_at", "status"]].transform("first")
    replaces = (rows.finished_at > first.finished_at) & (
        rows.source.isin(shards) | (first.status.isin(FAILED) & ~rows.status.isin(FAILED))
    )
    ranked = pd.concat([rows[replaces].sort_values("finished_at", ascending=False), rows])
    chosen = ranked.drop_duplicates("run_id")
    # A row that loses to another version of its solver would hide that the folders disagree.
    rivals = rows[~rows.run_id.isin(rows.run_id[replaces])]
    _require_consistent(rivals)
    if num_doubled := int(rivals.run_id.duplicated().sum()):
        log.warning(
            "%s runs were made in more than one of the folders. The row of the first one holds.",
            f"{num_doubled:,}",
        )
    return chosen


def _require_consistent(runs: pd.DataFrame) -> None:
    """Refuse rows in which one name stands for two instances, solvers or targets."""
    for name, version, what in (
        ("instance", "instance_digest", "content"),
        ("solver", "solver_code", "code"),
    ):
        # Several external programs may go without a label.
        keys = ["problem", name, "params"] if name == "solver" else ["problem", name]
        versions = runs.groupby(keys)[version].nunique().reset_index()
        if len(mixed := versions[versions[version] > 1]):
            raise InputError(
                f"the {what} of {mixed[name].iloc[0]} differs between these "
                "folders, so their rows do not belong together"
            )
    if names := early_stops.cases_with_several_targets(runs):
        raise InputError(
            f"the reference of {some_of(names)} differs between these folders, and with it the "
            "target of stop_at, so their rows do not belong together"
        )


def _copy_rows(source: ResultsFolder, run_ids: list[str], store: Store) -> None:
    runs = source.runs()
    new = runs.filter(pc.is_in(runs["run_id"], pa.array(run_ids, pa.string())))
    for first in range(0, len(new), RUNS_PER_PART):
        part = new.slice(first, RUNS_PER_PART)
        own = part["run_id"].to_pylist()
        store.add(part, {kind: source.details(kind, own) for kind in DETAILS})


def _copy_missing_files(source: ResultsFolder, store: Store) -> None:
    """Copy the descriptions of instances, the shared values and the code that the target lacks."""
    patterns = ("instances/*.json", "shared/*.json", f"{code_sources.DOCUMENT}/*.zip")
    for path in (each for pattern in patterns for each in source.root.glob(pattern)):
        if not (copy := store.root / path.relative_to(source.root)).exists():
            with replacing(copy) as scratch:
                scratch.write_bytes(path.read_bytes())


def _merge_documents(sources: list[ResultsFolder], store: Store) -> None:
    everything = [store, *sources]
    starts = {str(start): start for each in everything for start in each.document("provenance", [])}
    store.save("provenance", list(starts.values()))
    for name in (same_code.DOCUMENT, "same_instances", "long_settings"):
        notes = [each.document(name, {}) for each in everything]
        if together := {key: value for note in notes for key, value in note.items()}:
            store.save(name, together)
    _merge_lists(everything, store)
    if grids := [grid for source in sources if (grid := source.document("grid"))]:
        listed = [grid["seeds"] for grid in grids]
        seeds = sorted(
            set().union(*(range(1, each + 1) if isinstance(each, int) else each for each in listed))
        )
        cells = sorted({cell for grid in grids for cell in grid["cells"]})
        merged = {"seeds": seeds, "cells": cells, "num_runs": len(seeds) * len(cells)}
        if all("runs" in grid for grid in grids):
            runs = sorted({run for grid in grids for run in grid["runs"]})
            merged |= {"runs": runs, "num_runs": len(runs)}
        store.save("grid", {key: each for key, each in grids[0].items() if key != "runs"} | merged)
    if (design := sources[0].document("design")) is not None:
        store.save("design", design)


def _merge_lists(folders: list[ResultsFolder], store: Store) -> None:
    """Join the folders' rules of time limits, their rivals and their solvers' sources."""

    def entries(name: str) -> list[Any]:
        return [entry for each in folders for entry in each.document(name, [])]

    rivals = {each["label"]: each for each in entries(published_tables.DOCUMENT)}
    no_rules: list[limit_rules.Rule] = []
    joined = {
        limit_rules.DOCUMENT: reduce(
            limit_rules.with_rule, entries(limit_rules.DOCUMENT), no_rules
        ),
        published_tables.DOCUMENT: list(rivals.values()),
        code_sources.DOCUMENT: code_sources.each_once(entries(code_sources.DOCUMENT)),
    }
    for name, together in joined.items():
        if together:
            store.save(name, together)
