"""Merges results folders, such as the shards of a job array."""

import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from flpbench.campaign.storage import same_code
from flpbench.campaign.storage.folder import ResultsFolder
from flpbench.campaign.storage.lock import is_being_written
from flpbench.campaign.storage.schemas import DETAILS
from flpbench.campaign.storage.store import open_store
from flpbench.core.errors import InputError

# Solutions are copied in parts of this many runs, which bounds the memory.
RUNS_PER_PART = 20_000


def merge(target: Path, folders: list[Path]) -> ResultsFolder:
    """Add the rows that `target` lacks. Without `folders`, those of its own shards."""
    sources = [
        ResultsFolder.existing(folder) for folder in folders or sorted(target.glob("shard-*-of-*"))
    ]
    if not sources:
        raise InputError(f"{target}: no shard-K-of-N folders here; name the folders to merge")
    for source in sources:
        if is_being_written(source.folder):
            raise InputError(f"{source.folder}: its campaign is still running")
    with open_store(target) as store:
        _require_consistent([store, *sources])
        for source in sources:
            runs = source.runs()
            new = runs.filter(
                pc.invert(pc.is_in(runs["run_id"], store.stored_runs()["run_id"].combine_chunks()))
            )
            for first in range(0, len(new), RUNS_PER_PART):
                part = new.slice(first, RUNS_PER_PART)
                store.add(
                    part,
                    {kind: source.details(kind, part["run_id"].to_pylist()) for kind in DETAILS},
                )
            for path in (source.folder / name for name in ("instances", "shared")):
                if path.is_dir() and not path.parent.samefile(target):
                    shutil.copytree(path, target / path.name, dirs_exist_ok=True)

        everything = [store, *sources]
        starts = {
            str(start): start for each in everything for start in each.document("provenance", [])
        }
        store.save("provenance", list(starts.values()))
        notes = [each.document(same_code.DOCUMENT, {}) for each in everything]
        if same := {key: code for note in notes for key, code in note.items()}:
            store.save(same_code.DOCUMENT, same)
        if grids := [grid for source in sources if (grid := source.document("grid"))]:
            listed = [
                range(1, s + 1) if isinstance(s := grid["seeds"], int) else s for grid in grids
            ]
            seeds = sorted(set().union(*listed))
            cells = sorted({cell for grid in grids for cell in grid["cells"]})
            store.save(
                "grid",
                grids[0] | {"seeds": seeds, "cells": cells, "num_runs": len(seeds) * len(cells)},
            )
        if (design := sources[0].document("design")) is not None:
            store.save("design", design)
    return ResultsFolder(target)


def _require_consistent(everything: list[ResultsFolder]) -> None:
    """Refuse folders in which one name stands for two instances, or two versions of a solver."""
    columns = ["problem", "instance", "solver", "params", "instance_digest", "solver_code"]
    runs = pa.concat_tables(each.runs().select(columns) for each in everything).to_pandas()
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
