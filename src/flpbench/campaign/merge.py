"""Merges results folders, such as the shards of a job array."""

import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from flpbench.campaign.results import DETAILS, Results
from flpbench.campaign.store import is_being_written, open_store
from flpbench.core.errors import InputError

# Solutions are copied in parts of this many runs, which bounds the memory.
RUNS_PER_PART = 20_000


def merge(target: Path, folders: list[Path]) -> Results:
    """Add the rows that `target` lacks. Without `folders`, those of its own shards."""
    sources = [
        Results.existing(folder) for folder in folders or sorted(target.glob("shard-*-of-*"))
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
    return Results(target)


def _require_consistent(everything: list[Results]) -> None:
    runs = pa.concat_tables(
        [
            each.runs().select(["problem", "instance", "solver", "instance_digest", "solver_code"])
            for each in everything
        ]
    )
    for name, version, what in (
        ("instance", "instance_digest", "content"),
        ("solver", "solver_code", "code"),
    ):
        for group in (
            runs.group_by(["problem", name]).aggregate([(version, "count_distinct")]).to_pylist()
        ):
            if group[f"{version}_count_distinct"] > 1:
                raise InputError(
                    f"the {what} of {group[name]} differs between these "
                    "folders, so their rows do not belong together"
                )
