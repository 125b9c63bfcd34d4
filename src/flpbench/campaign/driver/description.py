"""Writes what a results folder says of the command that runs in it."""

import os
from collections.abc import Iterable
from typing import Any

from flpbench.campaign.config.schema import CampaignConfig
from flpbench.campaign.grid import stored_keys
from flpbench.campaign.grid.instances import GridInstance
from flpbench.campaign.grid.layout import Grid, Job, Plan
from flpbench.campaign.tracking.client import without_password
from flpbench.core.provenance import provenance
from flpbench.io.yaml_file import mapping_text
from flpbench.results import limit_rules, published_tables
from flpbench.results.code_sources import store_sources
from flpbench.results.own_files import write_own
from flpbench.results.store import Store


def describe_command(grid: Grid, plan: Plan | None, store: Store) -> None:
    """Store the command's settings, its provenance, its runs and its instances."""
    write_own(store, "config.yaml", mapping_text(_as_campaign_file(grid, store)))
    store.save("provenance", [*store.document("provenance", []), provenance()])
    config = grid.config
    heading: dict[str, Any] = {
        "name": config.name,
        "description": config.description,
        "warnings": grid.warnings,
    }
    if paper := config.paper.model_dump(exclude_defaults=True):
        heading |= {"paper": paper}
    store.save("grid", heading | _planned_runs(grid, plan))
    for instance in grid.instances:
        _describe_instance(instance, config.format, store)
    _describe_limits(grid, store)
    one_each = {variant.solver: variant for variant in grid.all_variants}.values()
    store_sources(store, ((each.solver, each.solver.entry(each.params)) for each in one_each))
    if grid.published or store.document(published_tables.DOCUMENT):
        store.save(published_tables.DOCUMENT, grid.published)
    cases = (case for instance in grid.instances for case in instance.cases)
    hashed = (case.long_settings() for case in cases if '"hash ' in case.described)
    if values := {text: value for each in hashed for text, value in each.items()}:
        store.save("long_settings", store.document("long_settings", {}) | values)


def limit_rule(config: CampaignConfig) -> float | str | None:
    """Return the campaign's time limit, with its exceptions by name as a text if it has any."""
    by_name = [
        f"{pattern}: {limit_rules.limit_text(sections['time_limit'])}"
        for pattern, sections in config.per_instance.items()
        if "time_limit" in sections
    ]
    usual = config.time_limit
    return "; ".join([limit_rules.limit_text(usual), *by_name]) if by_name else usual


def _describe_limits(grid: Grid, store: Store) -> None:
    """Note the rule of the time limits. A folder that only ever had plain seconds needs no note."""
    rule, earlier = limit_rule(grid.config), store.document(limit_rules.DOCUMENT, [])
    if earlier or isinstance(rule, str):
        latest = {
            "text": limit_rules.limit_text(rule),
            "solvers": sorted({variant.solver.title for variant in grid.all_variants}),
            "seconds": {each.name: each.time_limit for each in grid.instances},
        }
        store.save(limit_rules.DOCUMENT, limit_rules.with_rule(earlier, latest))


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


def _describe_instance(instance: GridInstance, file_format: str | None, store: Store) -> None:
    """Store what a report needs of an instance, so that it never has to read the instance."""
    if instance.key != instance.own_key:
        noted = store.document(stored_keys.DOCUMENT, {})
        store.save(stored_keys.DOCUMENT, noted | {instance.own_key: instance.key})
    if not (store.root / "instances" / f"{instance.key}.json").exists():
        listed = instance.catalogue_names
        # By this a released folder's rows on the same instance are known, in `merge` and `compare`.
        optional = {"data_key": instance.data_key} if instance.data_key != instance.key else {}
        facts = instance.problem.load().describe(instance.get())
        optional |= {"file_format": file_format} if file_format else {}
        store.save(f"instances/{instance.key}", {"catalogue_names": listed, **optional, **facts})
