"""Writes what a results folder says of the command that runs in it."""

import os
from collections.abc import Iterable
from typing import Any

from flpbench.campaign.grid import stored_keys
from flpbench.campaign.grid.instances import GridInstance
from flpbench.campaign.grid.layout import Grid, Job, Plan
from flpbench.campaign.tracking.client import without_password
from flpbench.core.provenance import provenance
from flpbench.instances import catalogue
from flpbench.io.yaml_file import mapping_text
from flpbench.results.own_files import write_own
from flpbench.results.store import Store


def describe_command(grid: Grid, plan: Plan | None, store: Store) -> None:
    """Store the command's settings, its provenance, its runs and its instances."""
    write_own(store, "config.yaml", mapping_text(_as_campaign_file(grid, store)))
    store.save("provenance", [*store.document("provenance", []), provenance()])
    config = grid.config
    heading = {"name": config.name, "description": config.description, "warnings": grid.warnings}
    store.save("grid", heading | _planned_runs(grid, plan))
    for instance in grid.instances:
        _describe_instance(instance, store)


def describe_runs(store: Store, jobs: Iterable[Job], total: int | None) -> None:
    """Note the runs of a study that lays them out in stages. It will make at most `total`."""
    listed = _listed_runs(jobs) | ({} if total is None else {"num_runs": total})
    known = store.document("grid", {})
    store.save("grid", {key: each for key, each in known.items() if key != "open_ended"} | listed)


def mark_finished(store: Store) -> None:
    """Note that a study which chose its runs as it went has come to its end."""
    if "open_ended" in (known := store.document("grid", {})):
        store.save("grid", known | {"num_runs": len(store.runs()), "open_ended": "finished"})


def _planned_runs(grid: Grid, plan: Plan | None) -> dict[str, Any]:
    """Return the keys of `grid.json` that say which runs the command asks for."""
    if plan is None:
        return {"num_runs": 0, "seeds": [], "cells": [], "open_ended": "started"}
    if plan == grid.jobs:
        return {
            "num_runs": sum(len(job.cells) for job in plan()),
            "seeds": len(grid.seeds) if isinstance(grid.seeds, range) else grid.seeds,
            "cells": grid.cell_ids(),
        }
    return _listed_runs(plan())


def _listed_runs(jobs: Iterable[Job]) -> dict[str, Any]:
    runs = [(cell, job.seed) for job in jobs for cell in job.cells]
    return {
        "num_runs": len(runs),
        "seeds": sorted({seed for _, seed in runs}),
        "cells": list(dict.fromkeys(cell.id for cell, _ in runs)),
        "runs": [cell.run_id(seed) for cell, seed in runs],
    }


def _as_campaign_file(grid: Grid, store: Store) -> dict[str, Any]:
    """Return the resolved settings, as the keys of a campaign file that runs the same grid."""
    config = grid.config
    resolved = config.model_copy(update={"solvers": [], "rerun": []}).model_dump(mode="json")
    resolved["instances"] = [instance.name for instance in grid.instances]
    resolved["tracking"]["uri"] = without_password(config.tracking.uri or "") or None
    resolved["relative_to"] = os.path.relpath(grid.base, store.folder)
    has_several_problems = len(grid.variants) > 1
    resolved["solvers"] = [
        each.solver.entry(each.params)
        | ({"for_problem": each.solver.problem.name} if has_several_problems else {})
        for each in grid.all_variants
    ]
    return resolved


def _describe_instance(instance: GridInstance, store: Store) -> None:
    """Store what a report needs of an instance, so that it never has to read the instance."""
    if instance.key != instance.own_key:
        noted = store.document(stored_keys.DOCUMENT, {})
        store.save(stored_keys.DOCUMENT, noted | {instance.own_key: instance.key})
    if not (store.root / "instances" / f"{instance.key}.json").exists():
        listed = [
            entry.name
            for entry in catalogue.with_content(instance.content or "")
            if entry.problem == instance.problem.name
        ]
        # By this a released folder's rows on the same instance are known, in `merge` and `compare`.
        released = {"data_key": instance.data_key} if instance.data_key != instance.key else {}
        facts = instance.problem.load().describe(instance.get())
        store.save(f"instances/{instance.key}", {"catalogue_names": listed, **released, **facts})
